"""The parts of terms that are tried, and computed, before any row is dropped."""
