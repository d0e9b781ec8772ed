"""Wind series, tables of scenarios and power curves. Start at `reading.py`."""
