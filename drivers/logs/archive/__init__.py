"""Read any set of logs as one stream of scans."""
