"""The station's health and alarms."""
