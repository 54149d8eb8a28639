"""The loop over alphas, and what it records."""
