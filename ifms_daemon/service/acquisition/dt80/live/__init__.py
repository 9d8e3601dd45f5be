"""The path of real-time records, from the line to their place in time."""
