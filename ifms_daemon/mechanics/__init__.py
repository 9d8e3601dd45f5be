"""The plate and its forward models."""
