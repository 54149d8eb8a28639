"""The unpenalized fit of a selection, with its standard errors."""
