"""Summaries: what they say, and how they are set as text, HTML and LaTeX."""
