"""Derivatives that the user does not give, and the check of those that are given."""
