"""Resampling, denoising, beats, segments and signal quality, one lead at a time."""
