"""Figures that go straight to a file, at their own size or at one that the user chose."""

import warnings
from collections.abc import Callable
from typing import IO, Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from ...errors import DataWarning, warn
from ...system.files import PathLike, replacing
from .style import figures_from, file_figure

#: Opens a figure of a width and a height in inches.
Opener = Callable[[float, float], Figure]

_DPI = 200
# Half the time of the usual level, for files a tenth larger.
_PNG = {"compress_level": 3}
_MOST_PASSES = 8
_SLACK_INCHES = 0.01


def save_figure(figure: Figure, path: PathLike) -> None:
    with replacing(path) as partial:
        save_for_last_time(figure, partial, "png", _DPI, facecolor="white")


def save_for_last_time(
    figure: Figure, target: PathLike | IO[bytes], format: str, dpi: int, facecolor: str | None = None
) -> None:
    """Save a figure that will not be used again, in less time than `savefig` alone takes."""
    options: dict[str, Any] = {}
    if format == "png":
        options["pil_kwargs"] = {**_PNG}
        FigureCanvasAgg(figure)
        if (layout := figure.get_layout_engine()) is not None:
            # Left to itself, matplotlib would draw the whole figure once more, just to lay it out.
            figure.set_dpi(dpi)
            layout.execute(figure)
            figure.set_layout_engine(None)
    figure.savefig(target, format=format, dpi=dpi, facecolor=facecolor, **options)


def release_figure(figure: Figure) -> None:
    """Free a figure's collections at once. A large map's are too big to wait for the cycle collector."""
    for ax in figure.axes:
        for collection in ax.collections:
            if collection.colorbar is not None:  # it is part of a cycle, and would keep its collection alive
                collection.colorbar.mappable = ScalarMappable()
    figure.clear()


def draw_at_size(
    size: tuple[float, float], dpi: int, plot: Callable[..., Any], *sources: object, **options: object
) -> Figure:
    """Call a plot function on a figure of this many inches, and settle its layout."""

    def sized(*_: float, maps_only: bool) -> Figure:
        figure = file_figure(*size, maps_only=maps_only)
        figure.set_dpi(dpi)
        return FigureCanvasAgg(figure).figure

    with figures_from(sized):
        figure = plot(*sources, **options).figure
    if not _lay_out(figure):
        warn(
            f"The figure's text does not fit in {size[0]:.3g} by {size[1]:.3g} inches, and some is cut off. "
            "Give a larger --size, or a shorter --title.",
            DataWarning,
        )
    figure.set_layout_engine(None)
    return figure


def _lay_out(figure: Figure) -> bool:
    """Whether all of it fits. A map moves its text when it shrinks, so one pass is often not enough."""
    layout, page = figure.get_layout_engine(), figure.bbox_inches.padded(_SLACK_INCHES)
    assert layout is not None
    for _ in range(_MOST_PASSES):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "constrained_layout not applied")
            layout.execute(figure)
        if all(page.contains(*corner) for corner in figure.get_tightbbox().get_points()):
            return True
    return False
