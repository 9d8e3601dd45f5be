"""Fetching missed scans from the logger's memory."""
