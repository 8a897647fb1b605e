"""Markets that simulate their paths."""
