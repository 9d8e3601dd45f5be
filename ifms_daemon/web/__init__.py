"""The read-only page at the plate."""
