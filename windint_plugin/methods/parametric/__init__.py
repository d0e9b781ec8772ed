"""The exact search over capacities and rates for one site, on its value curves. Start at `most_wind.py`."""
