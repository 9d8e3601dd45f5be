"""Design loads and structural dynamics."""
