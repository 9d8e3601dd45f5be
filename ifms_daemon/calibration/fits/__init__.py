"""Fit zeros and gains, and revise past calibrations."""
