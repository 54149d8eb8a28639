"""One estimator a file: its arguments, its default grid, and the problem that it poses."""
