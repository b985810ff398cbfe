"""Signals among the named arrays of MATLAB, NumPy and HDF5 files."""
