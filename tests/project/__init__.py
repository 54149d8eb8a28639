"""The project as a whole: its manual, docstrings, examples and complete analyses."""
