"""From a sample and a problem to a path of solutions. Knows nothing of folds or names."""
