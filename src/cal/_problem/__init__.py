"""What the user states: a problem, its rows and bounds, updates, names and .nl models."""
