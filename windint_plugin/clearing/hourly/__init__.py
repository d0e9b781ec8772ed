"""Hours that clear one by one: the value curve of each, by a parametric dual simplex. Start at `trace.py`."""
