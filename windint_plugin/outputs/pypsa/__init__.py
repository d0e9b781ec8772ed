"""The way back: a plan as a PyPSA network, and its check by `n.optimize()`."""
