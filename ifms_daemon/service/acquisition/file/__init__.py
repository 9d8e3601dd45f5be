"""Logs that another program appends to, as a source of scans."""
