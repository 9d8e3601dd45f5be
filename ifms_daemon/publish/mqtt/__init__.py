"""Publish to an MQTT broker."""
