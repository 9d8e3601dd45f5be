"""The station's read-only web page, and the routes behind it."""
