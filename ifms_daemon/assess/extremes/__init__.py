"""What a record of measured loads says about extreme and repeated ones."""
