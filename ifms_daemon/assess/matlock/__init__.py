"""Matlock's model of ice crushing against a flexible structure (the thesis, chapter 4)."""
