"""A problem, its lowering to arrays, the solver and the hedge."""
