"""Finds swapped and reversed gauges from ordinary ice loads, by the plate's physics."""
