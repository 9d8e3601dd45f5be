"""Compressed files and archives, known by their content and never by their name."""
