"""What a scan is computed with: calibrations, strain and the ice band."""
