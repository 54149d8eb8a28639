"""How sure a fit is, and how it compares with others."""
