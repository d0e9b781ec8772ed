"""Choosing the upgrades of the grid: a loop around the other methods."""
