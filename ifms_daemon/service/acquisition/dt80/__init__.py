"""The dataTaker on a serial line, as a source of scans."""
