"""A PyPSA network turned into markets that clear as `n.optimize()` does."""
