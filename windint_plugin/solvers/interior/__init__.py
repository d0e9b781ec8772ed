"""An interior-point method for LPs that repeat from snapshot to snapshot. `method.py` is the place to start."""
