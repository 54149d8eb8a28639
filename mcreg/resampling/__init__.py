"""Whatever fits a model again on other rows: `compare`, `bootstrap` and stability selection."""
