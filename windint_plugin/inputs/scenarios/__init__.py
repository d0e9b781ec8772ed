"""The scenarios of each payback period: wind, demand and probabilities on the snapshots. Start at `schedule.py`."""
