"""What the end of the report says of each fit: its chains, its check and its parameters."""

import platform
from importlib import metadata

import numpy as np

from ...data.areal import names_of
from ...results.checking import predictive_check
from ...results.fit import Fit
from ...version import __version__
from ..content.titles import fit_labels, is_graded, trust_caveat
from ..drawing.style import file_figure
from ..plots.diagnostics import draw_predictive_check
from .appendix_figures import (
    coefficients_size,
    draw_coefficients,
    draw_parameters,
    draw_trace,
    parameter_axes,
    parameters_size,
    trace_axes,
    trace_size,
)
from .pictures import image_of
from .prose import plain_parameters, python_call, summary_table

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "geopandas", "shapely", "libpysal", "matplotlib")


def appendix(fits: list[Fit]) -> dict[str, object]:
    """What appendix.html.jinja needs."""
    figure = file_figure(*parameters_size(fits))
    libraries = [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    return {
        "sections": [_section(fit, label) for fit, label in zip(fits, fit_labels(fits), strict=True)],
        "names": names_of(fits[0].data),
        "boxes": image_of(draw_parameters(parameter_axes(figure, fits), fits)),
        "versions": ", ".join([f"mdgm-geo {__version__}", f"Python {platform.python_version()}", *libraries]),
    }


def _section(fit: Fit, label: str) -> dict[str, object]:
    check, ratings, residuals, effects = predictive_check(fit), fit.data.ratings, None, None
    # A lone bar in a tail is one unit's ratings, and it may be a unit that is withheld.
    if np.isfinite(check.p_value) and not ratings.by_cell().withheld.any():
        figure = file_figure(5.2, 3.8)
        draw_predictive_check(figure.add_subplot(), fit, check)
        residuals = image_of(figure)
    if ratings.covariates:
        figure = file_figure(*coefficients_size([fit]))
        draw_coefficients(figure.add_subplot(), [fit], f"{label}: effects")
        effects = image_of(figure)
    figure = file_figure(*trace_size(fit))
    return {
        "fit": fit,
        "label": label,
        "graded": is_graded(fit),
        "trust_caveat": trust_caveat(fit),
        "trace": image_of(draw_trace(trace_axes(figure, fit), fit, f"{label}: traces")),
        "check": check,
        "residuals": residuals,
        "coefficients": fit.coefficients(),
        "effects": effects,
        "sentences": plain_parameters(fit),
        "summary": summary_table(fit),
        "call": python_call(fit),
    }
