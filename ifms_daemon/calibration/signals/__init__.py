"""Scans as series of microstrain, and the statistics that judges and fits take of them."""
