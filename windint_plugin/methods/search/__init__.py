"""The exact search over capacities and rates, given what the market takes at each rate."""
