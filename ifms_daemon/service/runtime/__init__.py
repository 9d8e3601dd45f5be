"""What any long-running process needs: supervised tasks, systemd, the log and the control socket."""
