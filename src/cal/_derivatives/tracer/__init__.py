"""autodiff="numpy": NumPy code, recorded in the core's expression graphs."""
