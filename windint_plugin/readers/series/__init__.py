"""What wind and solar files have in common: layouts, areas, times and power. Start at `opening.py`."""
