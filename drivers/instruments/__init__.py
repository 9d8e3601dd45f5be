"""Files of ice thickness and weather."""
