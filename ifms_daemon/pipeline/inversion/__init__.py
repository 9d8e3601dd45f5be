"""Invert every scan by every method that can run."""
