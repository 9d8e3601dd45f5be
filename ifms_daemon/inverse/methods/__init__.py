"""The thesis's methods, and the choice of an operator among them and `bayes`."""

from ifms_daemon.inverse.methods.selection import BEST_FIRST, operator_for

__all__ = ["BEST_FIRST", "operator_for"]
