"""Several sites in one hourly market. Start at `joint.py`."""
