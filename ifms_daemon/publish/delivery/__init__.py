"""What the sinks share: their state, their cursors, their errors, and the files of refused records."""
