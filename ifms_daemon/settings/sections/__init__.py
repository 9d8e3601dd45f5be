"""One module for each group of sections in the settings file."""
