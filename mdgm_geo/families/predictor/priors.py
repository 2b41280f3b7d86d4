"""Which parameters a linear predictor has, and where they and their priors lie in its arrays."""

from collections.abc import Mapping

import numpy as np

from ...graphs.nug import frozen
from .design import Terms
from .initial_fit import InitialFit
from .state import ABSENT, DEPARTURE_PARAMETERS, INDEPENDENT_SD, SMOOTH_SD, Layout, Priors

# So far above any value that the parameter moves as its logarithm.
_NO_KNEE = 1e4
# Measured: with grades, the spread mixes best with its knee at this share of the least visible spread.
_GRADED_KNEE = 0.4


def new_layout(terms: Terms, classes: int, axes: int, *, graded: bool, spread: bool, sigma: bool) -> Layout:
    places, size = [1 if graded else ABSENT], 2 if graded else classes
    for present in (spread, sigma, graded):
        places.append(size if present else ABSENT)
        size += present
    blocks = [len(terms.between_cuts), len(terms.unit_columns), len(terms.columns), len(terms.contrasts)]
    blocks += [len(terms.member), DEPARTURE_PARAMETERS * axes, terms.contrasts.shape[1] * bool(axes)]
    return Layout._make(places + np.cumsum([size, *blocks]).tolist())


def departure_places(layout: Layout, parameter: int) -> slice:
    """Where one of the departures' parameters lies, for each axis."""
    return slice(layout.departures + parameter, layout.mean_departures, DEPARTURE_PARAMETERS)


def new_priors(
    layout: Layout,
    given: Mapping[str, list[float]],
    origin: float,
    rating_scale: float,
    initial: InitialFit,
) -> Priors:
    """Put the priors, which are in the ratings' units, on the kernels' scale."""
    visible = initial.visible * (1.0 if layout.scale == ABSENT else _GRADED_KNEE)
    mean, sd, knee = np.zeros(layout.size), np.full(layout.size, np.inf), np.zeros(layout.size)
    levels = 1 if layout.scale != ABSENT else min(at for at in layout if at != ABSENT)
    mean[:levels], sd[:levels] = (
        (given["centre"][0] - origin) / rating_scale,
        given["centre"][1] / rating_scale,
    )
    places: dict[str, tuple[int | slice, float]] = {
        "scale": (layout.scale, _NO_KNEE),
        "spread": (
            layout.spread,
            min(visible, given.get("spread", [1.0])[0] / rating_scale),
        ),
        "cut": (slice(layout.gaps, layout.unit_coefficients), _NO_KNEE),
        "coef": (slice(layout.unit_coefficients, layout.shifts), 0.0),
        "shift": (slice(layout.shifts, layout.group_sds), 0.0),
        "group_sd": (slice(layout.group_sds, layout.departures), 0.0),
        "smooth_sd": (departure_places(layout, SMOOTH_SD), 0.0),
        "independent_sd": (departure_places(layout, INDEPENDENT_SD), 0.0),
    }
    for name, (at, its_knee) in places.items():
        if name in given:
            sd[at], knee[at] = given[name][0] / rating_scale, its_knee
    for at, its_knee in ((layout.sigma, _NO_KNEE), (layout.beta, 1.0)):
        if at != ABSENT:
            knee[at] = its_knee
    shape, scale = given.get("sigma2", [0.0, 0.0])
    return Priors(
        frozen(mean),
        frozen(sd**-2.0),
        frozen(knee),
        shape,
        scale / rating_scale**2,
        initial.mean,
        initial.anchor_width,
    )
