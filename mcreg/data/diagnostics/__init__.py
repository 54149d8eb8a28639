"""Refusals of data that cannot be fitted, and warnings of data that seems misread."""
