"""The calls that appendix.py makes, until it calls `pictures.picture`. The plot functions size themselves."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..drawing.style import figures_from, file_figure
from ..plots.diagnostics import plot_trace
from ..plots.parameters import plot_coefficients, plot_parameters

if TYPE_CHECKING:
    from ...results.fit import Fit


def _unused_size(_: object) -> tuple[float, float]:
    return 1, 1


def _no_axes(*_: object) -> Axes | None:
    return None


parameters_size = trace_size = _unused_size
parameter_axes = trace_axes = _no_axes


def draw_parameters(_: object, fits: list[Fit]) -> Figure:
    with figures_from(file_figure):
        return plot_parameters(*fits)


def draw_trace(_: object, fit: Fit, title: str) -> Figure:
    with figures_from(file_figure):
        return plot_trace(fit, title=title)


def coefficients_size(fits: list[Fit]) -> tuple[float, float]:
    return 6.4, 1.85 + 0.37 * len(fits[0].coefficients())


def draw_coefficients(ax: Axes, fits: list[Fit], title: str) -> Axes:
    return plot_coefficients(*fits, ax=ax, title=title)
