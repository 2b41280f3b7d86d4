"""Figures that go straight to a file."""

from collections.abc import Callable
from typing import IO

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from ...system.files import PathLike, replacing
from .style import PrintFigure

#: Opens a figure of a width and a height in inches.
Opener = Callable[[float, float], Figure]

_DPI = 200


def file_figure(width: float, height: float) -> Figure:
    """Open a figure that pyplot never sees, so that it needs no display and is safe on any thread."""
    return PrintFigure((width, height), layout="constrained")


def save_figure(figure: Figure, path: PathLike) -> None:
    with replacing(path) as partial:
        save_for_last_time(figure, partial, "png", _DPI, facecolor="white")


def save_for_last_time(
    figure: Figure, target: PathLike | IO[bytes], format: str, dpi: int, facecolor: str | None = None
) -> None:
    """Save a figure that will not be used again, in less time than `savefig` alone takes."""
    if format == "png":
        FigureCanvasAgg(figure)
        if (layout := figure.get_layout_engine()) is not None:
            # Left to itself, matplotlib would draw the whole figure once more, just to lay it out.
            figure.set_dpi(dpi)
            layout.execute(figure)
            figure.set_layout_engine(None)
    figure.savefig(target, format=format, dpi=dpi, facecolor=facecolor)


def release_figure(figure: Figure) -> None:
    """Free a figure's collections at once. A large map's are too big to wait for the cycle collector."""
    for ax in figure.axes:
        for collection in ax.collections:
            if collection.colorbar is not None:  # it is part of a cycle, and would keep its collection alive
                collection.colorbar.mappable = ScalarMappable()
    figure.clear()
