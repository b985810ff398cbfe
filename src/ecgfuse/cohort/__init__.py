"""Labelled recordings and their segments as arrays, in memory or in stores that look alike."""
