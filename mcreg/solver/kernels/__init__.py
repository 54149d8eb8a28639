"""The Cython kernels. Everything below `path.PathSolver.advance` runs without the GIL."""
