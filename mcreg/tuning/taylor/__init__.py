"""Fits of a Dask frame whose loss is not least squares: a pass expands it to second order."""
