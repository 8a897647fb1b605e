"""Words, functionals, tensors, parsing and printing. Knows no finance."""
