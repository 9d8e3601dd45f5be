"""The raw scans: their encoding, identity and table."""
