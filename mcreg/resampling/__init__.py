"""Whatever fits a model again on other rows: `compare` and `bootstrap`."""
