"""Threads, worker processes and the progress bar. Knows nothing of statistics."""
