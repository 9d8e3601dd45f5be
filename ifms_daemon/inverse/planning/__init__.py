"""Choosing which gauges to read, or to fit on a new plate."""
