"""The Python code in a factor: what it names, what it is given, and how it runs."""
