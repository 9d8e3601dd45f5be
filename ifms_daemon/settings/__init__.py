"""The station's TOML file, one module a group of sections."""
