"""Turns a formula's text into terms."""
