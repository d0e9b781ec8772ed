"""A farm that pays for itself: its size follows from the line and the rates. Start at `search.py`."""
