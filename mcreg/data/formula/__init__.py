"""Turns a formula and a frame into matrices. These modules import formulaic, which is slow."""
