"""The minimization of one block's objective on its working set."""
