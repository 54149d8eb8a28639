"""Derived columns: parts of terms, such as lag(x), that are computed before rows are dropped."""
