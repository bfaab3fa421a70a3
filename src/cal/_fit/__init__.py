"""Least squares: SciPy's two functions, their results, and the statistics of a fit."""
