"""The lead-lag alphabet, sample paths, signatures and the compiled kernel."""
