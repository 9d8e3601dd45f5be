"""What `ifms check` tries."""
