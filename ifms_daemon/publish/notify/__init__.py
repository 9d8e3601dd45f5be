"""Tell people of alarms, through Apprise."""
