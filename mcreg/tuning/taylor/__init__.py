"""Fits a Dask frame whose loss is not least squares, by a second-order expansion in each pass."""
