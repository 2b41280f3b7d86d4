"""What the end of the report says of each fit: its chains, its check and its parameters."""

import platform
from importlib import metadata

import numpy as np

from ..data.areal import names_of
from ..data.survey_weights import users_covariates
from ..figures.content.titles import fit_labels, is_graded, trust_caveat
from ..figures.plots.diagnostics import draw_predictive_check, plot_trace
from ..figures.plots.parameters import plot_coefficients, plot_parameters
from ..posterior.posterior import Posterior, is_companion, predictive_check
from ..version import __version__
from .answer_tables import parameters
from .pictures import in_folder, picture
from .prose import plain_parameters, python_call, summary_table

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "geopandas", "shapely", "libpysal", "matplotlib")


def appendix(fits: list[Posterior]) -> dict[str, object]:
    """What appendix.html.jinja needs."""
    libraries = [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    in_full, labels = [fit is fits[0] or not is_companion(fit) for fit in fits], fit_labels(fits)
    return {
        "sections": [*map(_section, fits, labels, in_full)],
        "names": names_of(fits[0].data),
        "parameters": parameters(fits, labels),
        "boxes": (in_folder("parameters") or picture(plot_parameters, fits)) if sum(in_full) > 1 else None,
        "versions": ", ".join([f"mdgm-geo {__version__}", f"Python {platform.python_version()}", *libraries]),
    }


def _section(fit: Posterior, label: str, in_full: bool) -> dict[str, object]:
    """A fit that is there only for the paper's maps is not `in_full`: it has traces if they show a fault."""
    check, ratings, trace, residuals, effects = predictive_check(fit), fit.data.ratings, None, None, None
    if in_full or fit.problems:
        trace = in_folder(f"{fit.model}/trace") or picture(plot_trace, fit, title=f"{label}: traces")
    # A lone bar in a tail is one unit's ratings, and it may be a unit that is withheld.
    if in_full and np.isfinite(check.p_value) and not ratings.by_cell().withheld.any():
        residuals = picture(draw_predictive_check, None, fit, check)
    if in_full and users_covariates(ratings):
        title = f"{label}: effects"
        effects = in_folder(f"{fit.model}/coefficients") or picture(plot_coefficients, fit, title=title)
    return {
        "fit": fit,
        "label": label,
        "graded": is_graded(fit),
        "trust_caveat": trust_caveat(fit),
        "trace": trace,
        "check": check,
        "residuals": residuals,
        "coefficients": fit.coefficients(),
        "effects": effects,
        "sentences": plain_parameters(fit),
        "summary": summary_table(fit),
        "call": python_call(fit),
    }
