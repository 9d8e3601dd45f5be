"""What is stored besides scans: windows, the outbox, inputs and history."""
