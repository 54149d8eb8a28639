"""From frames, formulas and arrays to one checked design. Knows nothing of fitting."""
