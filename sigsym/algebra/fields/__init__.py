"""Arithmetic that is far quicker than sympy's: balls, rational functions and Laurent series."""
