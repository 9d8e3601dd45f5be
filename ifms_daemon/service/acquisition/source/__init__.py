"""What every source of scans is written against: its protocol, its recorder and the host's clock."""
