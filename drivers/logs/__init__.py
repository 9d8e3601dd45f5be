"""Archived logs, as people really keep them, read into scans."""
