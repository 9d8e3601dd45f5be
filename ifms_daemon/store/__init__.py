"""Everything on disk, with its migrations."""
