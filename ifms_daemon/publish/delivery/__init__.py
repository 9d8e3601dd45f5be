"""What every sink shares: its state, its cursor and its network errors."""
