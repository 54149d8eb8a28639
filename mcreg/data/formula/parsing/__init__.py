"""A formula's text becomes terms."""
