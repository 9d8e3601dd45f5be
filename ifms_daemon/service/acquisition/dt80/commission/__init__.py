"""`ifms commission`: measure a logger, and judge the settings by it."""
