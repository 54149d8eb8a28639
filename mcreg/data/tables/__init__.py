"""Frames, arrays and sparse matrices of any library, as pandas frames and NumPy arrays."""
