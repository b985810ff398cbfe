"""Fitting a study: networks, heads and calibration for each fold, and export."""
