"""Formulas. Importing these modules imports formulaic, which is slow."""
