"""Checks on what the plot functions are given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._data import ArealData
from .._errors import InputError
from .wording import data_of

if TYPE_CHECKING:
    from ..results.fit import Fit

#: The `ax=` of a figure with panels: a list or array with one Axes for each.
Panels = Sequence[Axes] | np.ndarray | None


def checked_fits(*given: Any) -> list[Fit]:
    """Return the fits given one by one, or in one list."""
    from ..results.fit import Fit

    fits = list(given[0]) if len(given) == 1 and isinstance(given[0], list | tuple) else list(given)
    if not fits:
        raise InputError("Give at least one fit.")
    for fit in fits:
        if not isinstance(fit, Fit):
            raise InputError(f"Expected what mg.fit or mg.read_fit returns, not a {type(fit).__name__}.")
    return fits


def checked_fit(given: Any) -> Fit:
    return checked_fits([given])[0]


def checked_data(source: Any) -> ArealData:
    if not isinstance(getattr(source, "data", source), ArealData):
        raise InputError(f"Expected what mg.load or mg.fit returns, not a {type(source).__name__}.")
    return data_of(source)


def checked_panels(ax: Any, names: Sequence[str]) -> tuple[Figure, list[Axes]]:
    """Return the user's Axes, one for each named panel, and their figure."""
    axes = list(np.ravel(ax))
    if len(axes) != len(names) or not all(isinstance(one, Axes) for one in axes):
        raise InputError(f"ax needs a list of {len(names)} Axes, one each for {', '.join(names)}.")
    return axes[0].figure.figure, axes
