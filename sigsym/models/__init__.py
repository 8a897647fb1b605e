"""Markets that simulate their paths, and their exact expected signatures."""
