"""Labelled results, and their summary."""
