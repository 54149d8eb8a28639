"""From a problem to its path of solutions. Knows nothing of pandas."""
