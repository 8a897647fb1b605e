"""The contracts, one kind to a file. `sigsym.payoffs` exports them."""
