"""Figures. Most take `new_figure`, such as `pyplot.figure`, which makes the Matplotlib figure that they draw on."""
