"""The conventions of SciPy's methods: their names, result fields and callbacks."""
