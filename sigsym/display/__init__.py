"""How results show themselves in a notebook. Each function reads a result and solves nothing."""
