"""Gather scans into window records, and windows into ice events."""
