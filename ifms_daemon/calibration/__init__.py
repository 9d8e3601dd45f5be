"""The checklist B1 to B12, zeros, gains and post-calibration."""
