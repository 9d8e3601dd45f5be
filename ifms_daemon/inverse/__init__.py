"""From strain to pressure: every method behind one protocol."""
