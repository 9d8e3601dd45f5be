"""Archived scans through the pipeline."""
