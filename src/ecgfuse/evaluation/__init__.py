"""Splits, calibration, scores and their intervals."""
