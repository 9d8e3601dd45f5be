"""Read the settings without validating them. Nothing here has a heavy import."""
