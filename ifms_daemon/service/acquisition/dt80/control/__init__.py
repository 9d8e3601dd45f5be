"""What `control` mode does to the logger: its job, its schedules and its clock."""
