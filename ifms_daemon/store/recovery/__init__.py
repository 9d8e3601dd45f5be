"""Back up the store, and salvage a damaged one."""
