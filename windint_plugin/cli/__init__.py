"""The command: Hydra composes each run, and MLflow compares them. Start at `command.py`."""
