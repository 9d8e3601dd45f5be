"""An emulated DT80. All but `server` and `control` is free of I/O, and is told the time."""
