"""The penalties on one row of coefficients, each with its row update."""
