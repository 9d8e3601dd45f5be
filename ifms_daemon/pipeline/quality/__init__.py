"""Flag the readings that cannot be trusted, and erase none."""
