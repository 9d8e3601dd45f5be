"""Ice loads and gauge faults as a signal for the emulated logger."""
