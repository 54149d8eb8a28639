"""What models learn from their training rows before the fit: weights, groups and trees."""
