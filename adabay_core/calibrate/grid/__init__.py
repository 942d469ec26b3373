"""Calibration over a grid of thresholds."""
