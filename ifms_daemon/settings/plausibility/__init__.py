"""Find settings that are valid, but probably not what was meant."""
