"""Encoders, fusion, heads, training and the saved model."""
