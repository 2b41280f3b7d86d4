"""What the end of the report says of each fit: its chains, its check and its parameters."""

import platform
from importlib import metadata

import numpy as np

from ..data.areal import names_of
from ..data.survey_weights import users_covariates
from ..figures.content.titles import fit_labels, is_graded, trust_caveat
from ..figures.plots.diagnostics import draw_predictive_check, plot_trace
from ..figures.plots.parameters import plot_coefficients, plot_parameters
from ..posterior.posterior import Posterior, predictive_check
from ..version import __version__
from .answer_tables import parameters
from .pictures import picture
from .prose import plain_parameters, python_call, summary_table

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "geopandas", "shapely", "libpysal", "matplotlib")


def appendix(fits: list[Posterior]) -> dict[str, object]:
    """What appendix.html.jinja needs."""
    libraries = [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    return {
        "sections": [_section(fit, label) for fit, label in zip(fits, fit_labels(fits), strict=True)],
        "names": names_of(fits[0].data),
        "parameters": parameters(fits, fit_labels(fits)),
        "boxes": picture(plot_parameters, fits),
        "versions": ", ".join([f"mdgm-geo {__version__}", f"Python {platform.python_version()}", *libraries]),
    }


def _section(fit: Posterior, label: str) -> dict[str, object]:
    check, ratings, residuals, effects = predictive_check(fit), fit.data.ratings, None, None
    # A lone bar in a tail is one unit's ratings, and it may be a unit that is withheld.
    if np.isfinite(check.p_value) and not ratings.by_cell().withheld.any():
        residuals = picture(draw_predictive_check, None, fit, check)
    if users_covariates(ratings):
        effects = picture(plot_coefficients, fit, title=f"{label}: effects")
    return {
        "fit": fit,
        "label": label,
        "graded": is_graded(fit),
        "trust_caveat": trust_caveat(fit),
        "trace": picture(plot_trace, fit, title=f"{label}: traces"),
        "check": check,
        "residuals": residuals,
        "coefficients": fit.coefficients(),
        "effects": effects,
        "sentences": plain_parameters(fit),
        "summary": summary_table(fit),
        "call": python_call(fit),
    }
