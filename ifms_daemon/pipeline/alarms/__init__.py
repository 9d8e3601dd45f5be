"""Decide which alarms stand, from windows and from the state of the station."""
