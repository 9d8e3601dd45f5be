"""A period's results as one HTML file."""
