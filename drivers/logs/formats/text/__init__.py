"""Logs in text: tables, and the fixed and free formats of a dataTaker."""
