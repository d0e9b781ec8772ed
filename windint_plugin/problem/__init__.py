"""The planning problem and its solution as frozen, validated plain data."""
