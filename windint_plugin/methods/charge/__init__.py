"""The line that a plant can afford under a capacity charge. Start at `search.py`."""
