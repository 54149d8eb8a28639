"""Folds, grids and the search over them. Knows no particular model."""
