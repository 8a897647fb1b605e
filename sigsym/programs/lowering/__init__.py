"""Asking a market for the numbers of a functional whose coefficients hold unknowns."""
