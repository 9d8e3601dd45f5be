"""Level ice breaking in bending on a narrow cone."""
