"""Normal forms, which decide identities and decompose payoffs."""
