"""The daemon's queued writes, and the upkeep between them."""
