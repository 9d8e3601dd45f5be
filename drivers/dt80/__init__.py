"""The dataTaker DT80 family: its protocol, a driver, and an emulator."""
