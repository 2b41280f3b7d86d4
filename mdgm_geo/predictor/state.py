"""One chain's linear predictor, as kernels see it.

Holding a unit's deviation fixed would lock its class where data are weak, and holding its value fixed would
lock it where they are strong. So each observation has a Gaussian approximation to its likelihood, which
warm-up tunes. These imply a mean and a standard deviation for a unit's deviation in each class, and the state
holds `noise`: the deviation, less that mean, over that standard deviation. This is a partial non-centring.
The sampler is exact with any approximations, and with good ones the noise is nearly independent of all else.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.elementary import exp
from ..compiled.jit import by_reference, fused, inline, kernel, vectorised
from ..compiled.lanes import Lanes, Rows, flat
from ..graphs.nug import frozen
from .design import Floats, Observations

ABSENT = -1
#: The parameters of each axis's departures, in order. The first may have either sign, and the
#: autocorrelation is 1 - exp(-MEMORY).
SMOOTH_SD, INDEPENDENT_SD, MEMORY = range(DEPARTURE_PARAMETERS := 3)
#: The rows of the areas' scratch space. Each has an entry for every area, and then one for their sd.
POSITION, GRADIENT, CURVATURE, OLD_EFFECTS, OLD_MOMENTUM = range(_AREA_ROWS := 5)


@by_reference
class ParameterLayout(NamedTuple):
    """Where each parameter, or the first of its kind, lies in `values`; `ABSENT` where there is none.

    The graded model has its centre at 0 and its scale at 1, and the others have a level for each class there.
    The parameters before `shifts` move together. `mean_departures` are no parameters, but are kept as
    such. Each field but the last is a slot, which the terms' variables fill.
    """

    scale: int
    spread: int
    sigma: int
    beta: int
    gaps: int
    unit_coefficients: int
    coefficients: int
    shifts: int
    group_sds: int
    departures: int
    mean_departures: int
    size: int


@by_reference
class Priors(NamedTuple):
    """Each parameter is Normal, cut off at 0 where it has a `knee`. Beta has the model's prior, and sigma
    squared an inverse Gamma. `knee`, `anchor` and `anchor_width` set the coordinates, and change no
    posterior.
    """

    mean: Floats
    precision: Floats
    knee: Floats
    sigma_shape: float
    sigma_scale: float
    anchor: float
    anchor_width: float


@by_reference
class Groups(NamedTuple):
    """Grouping g has the effects from `bounds[g]` to `bounds[g + 1]`; `widths` tune its sd's proposals.

    Row a of `aliases` is a change in the effects that a change of 1 in parameter `aliased[a]` undoes; a
    parameter of 0 stands for all the levels. `unit_component[g]` and `component` number the sets of units and
    groups that no rating links to another set.
    """

    effects: Floats
    bounds: NDArray[np.int64]
    widths: Floats
    aliases: Floats
    aliased: NDArray[np.int64]
    unit_component: NDArray[np.uint32]
    component: NDArray[np.uint32]


@by_reference
class Layers(NamedTuple):
    """A layer's shift is its `held` part, plus each gap and coefficient times its row of `responses`.

    `component[g]` and `group_component` number the sets of layers and groups, as `Groups` has them for units.
    """

    held: Floats
    responses: Floats
    component: NDArray[np.uint32]
    group_component: NDArray[np.uint32]


@by_reference
class Approximation(NamedTuple):
    """Observation t's log likelihood is about `score[t] * eta - curvature[t] * eta**2 / 2`; for measurements,
    exactly so.

    `score_sums` and `curvature_sums` say the same of each unit's value, and `unit_score` and `unit_curvature`
    are those over sigma squared. `shrinkage` is a unit's posterior variance over its prior's.
    """

    score: Floats
    curvature: Floats
    score_sums: Floats
    curvature_sums: Floats
    unit_score: Floats
    unit_curvature: Floats
    shrinkage: Floats
    root_shrinkage: Floats


@by_reference
class Outliers(NamedTuple):
    """Each of the `candidates` has these prior `odds` that its deviation has this `sd`; see `outliers.py`.

    Attributes:
        update_probability: by unit, the chance that it is active when it is no outlier.
        classes: by unit; bit c is set if it is an outlier when in class c.
        visits: by unit, in how many of the kept joint draws it was an outlier.
        active, n_active: the active units, in order, and how many they are.
        shares, chances: by active unit and class, the outlier's share of the entry, and of the posterior.
    """

    odds: float
    sd: float
    candidates: NDArray[np.uint32]
    update_probability: Floats
    classes: NDArray[np.uint32]
    visits: NDArray[np.uint32]
    active: NDArray[np.uint32]
    n_active: NDArray[np.int64]
    shares: Rows
    chances: Rows


@by_reference
class AreaMoves(NamedTuple):
    """For the `groupings` whose groups are areas, such as tracts; see `joint/areas.py`.

    Each has a step size, which warm-up tunes, and a row of `momentum`.
    """

    groupings: NDArray[np.int64]
    step_sizes: Floats
    momentum: Floats
    scratch: Floats


def new_area_moves(observations: Observations, sizes: NDArray[np.int64], graded: bool) -> AreaMoves:
    """A grouping is of areas if each unit's ratings are all in one group. Only grades can be summed out."""
    firsts = observations.starts[observations.unit]
    groupings = np.flatnonzero(
        [graded and (member == member[firsts]).all() for member in observations.member]
    )
    width = int((sizes[groupings] + 1).max(initial=0))
    return AreaMoves(
        frozen(groupings.astype(np.int64)),
        np.full(len(groupings), 0.1),
        np.zeros((len(groupings), width)),
        np.zeros((_AREA_ROWS, width)),
    )


@by_reference
class Predictor(NamedTuple):
    """`values` has one row: the parameters. `positions` are the grades in units of the scale, and `padding`
    rules out the lanes that hold no class. `levels` (also as `level_rows`), `cuts`, `unit_offset` (the units'
    covariates' part), `offset` (the rest of each observation's) and `exp_offset` (its exp) follow from the
    parameters.

    With a panel, `shifts` is the part of `values` with the whole map's, and `departure` is by observation.

    `deviation` is spread * e_i, or an outlier's own. It is right only after `set_deviations`, and so is its
    prior precision, with which `precisions` begins. `fill_table` leaves the exp of each unit's value in each
    class in `exp_values`. `batch`, `by_term` (by observation) and `by_effect` are scratch space.
    """

    values: Floats
    noise: Floats
    groups: Groups
    approximation: Approximation
    observations: Observations
    layout: ParameterLayout
    priors: Priors
    positions: Floats
    padding: Rows
    levels: Floats
    level_rows: Rows
    cuts: Floats
    unit_offset: Floats
    offset: Floats
    exp_offset: Floats
    shifts: Floats
    layers: Layers
    departure: Floats
    deviation: Floats
    by_term: Floats
    by_effect: Floats
    precisions: Rows
    batch: Rows
    exp_values: Rows
    outliers: Outliers
    areas: AreaMoves


@inline
def spread_of(state: Predictor) -> float:
    return 0.0 if state.layout.spread == ABSENT else state.values[0, state.layout.spread]


@inline
def precision_of(state: Predictor) -> float:
    return 1.0 if state.layout.sigma == ABSENT else 1.0 / state.values[0, state.layout.sigma] ** 2


@inline
def is_outlier(state: Predictor, field: NDArray[np.uint8], i: int) -> bool:
    return bool(state.outliers.classes[i] >> field[i] & 1)


@inline
def n_active(state: Predictor) -> int:
    return state.outliers.n_active[0] if state.outliers.candidates.size else 0


@inline
def deviation_law(state: Predictor, i: int, outlying: bool) -> tuple[float, float, float]:
    """The prior sd of unit i's deviation, its `shrinkage`, and the root of that."""
    approximation = state.approximation
    if not outlying:
        return spread_of(state), approximation.shrinkage[i], approximation.root_shrinkage[i]
    shrinkage = 1.0 / (1.0 + state.outliers.sd**2 * approximation.unit_curvature[i])
    return state.outliers.sd, shrinkage, math.sqrt(shrinkage)


@inline
def standard_deviate(state: Predictor, i: int, law: tuple[float, float, float], mean: Lanes) -> Lanes:
    """Unit i's e under this `deviation_law`, were the prior mean of its value `mean`."""
    sd, shrinkage, root_shrinkage = law
    approximation = state.approximation
    score = approximation.unit_score[i] - approximation.unit_curvature[i] * mean
    return score * (shrinkage * sd) + root_shrinkage * state.noise[i]


@kernel
def update_derived(state: Predictor, fully: bool) -> None:
    """Bring up to date all that follows from the levels, the spread and sigma; and if `fully`, from the
    other parameters, the group effects and the approximations.
    """
    values, approximation, graded = state.values[0], state.approximation, state.layout.scale != ABSENT
    for c in range(state.levels.size):
        state.levels[c] = values[0] + values[1] * state.positions[c] if graded else values[c]
    if fully:
        _update_offsets(state)
    precision, variance = precision_of(state), spread_of(state) ** 2
    for i in range(state.unit_offset.size):
        approximation.unit_score[i] = precision * approximation.score_sums[i]
        approximation.unit_curvature[i] = precision * approximation.curvature_sums[i]
        approximation.shrinkage[i] = 1.0 / (1.0 + variance * approximation.unit_curvature[i])
        approximation.root_shrinkage[i] = math.sqrt(approximation.shrinkage[i])


@fused
def _update_offsets(state: Predictor) -> None:
    values, layout, observations, offset = state.values[0], state.layout, state.observations, state.offset
    for i in range(state.unit_offset.size):
        state.unit_offset[i] = 0.0
    _add_columns(state.unit_offset, observations.unit_columns, values[layout.unit_coefficients :])
    for gap in range(observations.between_cuts.size):
        state.cuts[gap + 1] = state.cuts[gap] + values[layout.gaps + gap]
    for t in range(offset.size):
        offset[t] = -state.cuts[observations.cut[t]] if observations.between_cuts.size else 0.0
    _add_columns(offset, observations.columns, values[layout.coefficients :])
    for g in range(len(observations.member)):
        effects = state.groups.effects[state.groups.bounds[g] :]
        for t in range(offset.size):
            offset[t] += effects[observations.member[g, t]]
    for layer in range(state.shifts.size):
        state.shifts[layer] = state.layers.held[layer]
    _add_columns(state.shifts, state.layers.responses, values[layout.gaps :])
    for t in range(observations.occasion.size):
        offset[t] += state.shifts[observations.occasion[t]] + state.departure[t]
    for t in range(offset.size):
        state.exp_offset[t] = exp(offset[t])
    approximation = state.approximation
    for i in range(state.unit_offset.size):
        score = curvature = 0.0
        for t in range(observations.starts[i], observations.starts[i + 1]):
            score += approximation.score[t] - approximation.curvature[t] * offset[t]
            curvature += approximation.curvature[t]
        approximation.score_sums[i], approximation.curvature_sums[i] = score, curvature


@vectorised
def _add_columns(out: Floats, columns: Floats, coefficients: Floats) -> None:
    for j in range(len(columns)):
        coefficient = coefficients[j]
        for i in range(out.size):
            out[i] += coefficient * columns[j, i]


@kernel
def set_deviations(state: Predictor, field: NDArray[np.uint8]) -> None:
    """Find each unit's deviation from its noise and its class."""
    precisions, tails = flat(state.precisions), state.outliers.candidates.size > 0
    for i in range(field.size):
        law = deviation_law(state, i, tails and is_outlier(state, field, i))
        mean = state.unit_offset[i] + state.levels[field[i]]
        state.deviation[i] = law[0] * standard_deviate(state, i, law, mean)
        precisions[i] = 1.0 / (law[0] * law[0])


@kernel
def set_noise(state: Predictor, field: NDArray[np.uint8]) -> None:
    """Set each unit's noise so that it gives the unit's deviation."""
    tails = state.outliers.candidates.size > 0
    if spread_of(state) > 0.0:
        for i in range(field.size):
            law = deviation_law(state, i, tails and is_outlier(state, field, i))
            now = standard_deviate(state, i, law, state.unit_offset[i] + state.levels[field[i]])
            state.noise[i] += (state.deviation[i] / law[0] - now) / law[2]
