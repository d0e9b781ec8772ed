"""What all figures share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from windint_plugin.outputs.storage.ownership import SOFTWARE
from windint_plugin.outputs.storage.writing import replacing

NewFigure = Callable[..., Figure]

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


def plain(text: object) -> str:
    """Escape dollar signs, which Matplotlib would read as the start of a formula."""
    return str(text).replace("$", r"\$")


def thousands() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{value:z,.10g}")


def finish(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    axes.set(title=plain(title), xlabel=plain(x_label), ylabel=plain(y_label))
    axes.yaxis.set_major_formatter(thousands())
    axes.grid(alpha=0.3)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, dpi=110, metadata={"Software": SOFTWARE})
