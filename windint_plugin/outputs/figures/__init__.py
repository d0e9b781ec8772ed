"""Figures. Each is drawn on a Matplotlib figure that the caller's function makes."""
