"""Compute window records as scans arrive, and again when their inputs change."""
