"""The raw scans: their encoding, and their table."""
