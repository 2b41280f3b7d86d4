"""Checks on what the plot functions are given."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from ..data.areal import ArealData
from ..errors import InputError, examples
from ..results.posterior import Posterior
from .drawing.style import new_figure

#: The `ax=` of a figure with panels: one Axes to divide among them, or a list or array with one for each.
Panels = Axes | Sequence[Axes] | np.ndarray | None


def checked_fits(*given: object) -> list[Posterior]:
    """Return the fits given one by one, or in one list."""
    fits = given[0] if len(given) == 1 and isinstance(given[0], list | tuple) else given
    if not fits:
        raise InputError("Give at least one fit.")
    return [checked_fit(fit) for fit in fits]


def checked_fit(given: object) -> Posterior:
    if not isinstance(given, Posterior):
        raise InputError(f"Expected what mg.fit or mg.read_fit returns, not a {type(given).__name__}.")
    return given


def checked_data(source: object) -> ArealData:
    if not isinstance(data := getattr(source, "data", source), ArealData):
        raise InputError(f"Expected what mg.load or mg.fit returns, not a {type(source).__name__}.")
    return data


def require_column(column: object, offered: Sequence[str]) -> None:
    if not isinstance(column, str) or column not in offered:
        raise InputError(f"column={column!r} cannot be mapped. Choose from {examples(offered, 40)}.")


def needs_page(ax: Panels) -> bool:
    """Whether the panels have yet to be made, in a new figure or in the place of one Axes."""
    return ax is None or isinstance(ax, Axes)


def page_for(ax: Panels, size: tuple[float, float], *, maps_only: bool = False) -> FigureBase:
    """Return room for panels: a new figure of this size, or a subfigure that takes the place of `ax`."""
    if ax is None:
        return new_figure(*size, maps_only=maps_only)
    if not isinstance(ax, Axes) or (place := ax.get_subplotspec()) is None:
        raise InputError("Only a subplot can be divided into panels. Make ax with plt.subplots.")
    parent = ax.figure
    ax.remove()
    return parent.add_subfigure(place)


def checked_panels(ax: Panels, names: Sequence[str]) -> tuple[Figure, list[Axes]]:
    """Return the user's Axes, one for each named panel, and their figure."""
    axes = list(np.asarray(ax, object).ravel())
    if len(axes) != len(names) or not all(isinstance(one, Axes) for one in axes):
        raise InputError(f"ax needs a list of {len(names)} Axes, one each for {', '.join(names)}.")
    return axes[0].figure.figure, axes
