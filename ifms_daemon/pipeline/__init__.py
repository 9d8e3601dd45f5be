"""From scans to window records. Pure: no clock, socket or file."""
