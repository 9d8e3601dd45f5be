"""Numbers, units and zones as one cell spells them."""
