"""Writing a plan back into a PyPSA network, and checking it with `n.optimize()`."""
