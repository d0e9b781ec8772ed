"""The one interface between us and the LP solvers. Start with `choice.py`."""
