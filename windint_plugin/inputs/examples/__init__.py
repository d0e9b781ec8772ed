"""The networks and wind that need no file."""
