"""From frames, formulas and arrays to one checked `Dataset`. Knows nothing of penalties."""
