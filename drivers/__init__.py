"""Devices and their files. Nothing here knows of ice pressure."""
