"""What the parts of the dataTaker source share: the checkpoint, the jobs and the messages."""
