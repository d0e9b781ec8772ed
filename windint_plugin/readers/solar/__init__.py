"""Solar profiles. Start at `reading.py`."""
