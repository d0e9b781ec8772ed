"""Carrying out a run or a sweep. Start at `job.py`."""
