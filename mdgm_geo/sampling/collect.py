"""From finished chains to their draws, in the user's order of the units."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..data.strata import Bands
from ..errors import counted
from ..families.registry import family_of
from ..families.transformed import choose_link
from ..posterior.draws import Draws, Floats
from ..posterior.place_draws import PlaceDraws
from ..posterior.retransformation import retransformed
from ..posterior.unit_draws import ClassDraws, LinkedDraws, UnitDraws, linked_draws_class
from ..predictor.departures.update import Departures
from ..predictor.design import n_layers
from ..predictor.family import LinkedFamily
from ..predictor.joint.state import STATISTICS
from ..predictor.state import ABSENT
from ..predictor.terms import layer_shifts
from .loop import Chain
from .plan import Plan
from .records import finish

# As in Stan and PyMC.
_DIVERGENT_ERROR = 1000.0
_WEIGHTED = (
    "The survey weights make this a pseudo-likelihood, so the units' estimates are approximate. The "
    "intervals allow for the strata and clusters named in design_strata and clusters, and for no others."
)
_NO_SPREAD = (
    "No unit has two values, so a spread of units round their class cannot be told from sigma, and is "
    "counted in it. Intervals are for the smooth part of each unit's value."
)
_FAR_REGION = (
    "A region of {:,} units is far outside the rest, and has a level of its own. Check its ratings, and any "
    "exposure."
)


def collect_draws(plan: Plan, chains: list[Chain], kept: int, seed: int) -> Draws:
    """Collect the first `kept` draws, which must be all that the chains have made."""
    for chain in chains:
        finish(chain.running, kept)
    family, unit_at, edge_at = plan.family, plan.unit_at, plan.edge_at
    states = [chain.model for chain in chains]

    def average(name: str) -> Floats:
        return np.mean([getattr(chain.running, name) for chain in chains], axis=0) / kept

    values = np.array([chain.record.values[:kept] for chain in chains])
    parameters = {"beta": np.array([c.record.beta[:kept] for c in chains]), **family.parameters(values)}
    field_draws = np.arange(0, kept, chains[0].record.field_every)
    fields = _reordered([chain.record.fields for chain in chains], np.arange(len(field_draws)), unit_at)
    units = _unit_draws(plan, chains, values, parameters, fields, field_draws)
    if isinstance(units, LinkedDraws):
        predicted, sd = PlaceDraws.of_units(units).moments
    else:
        mean = average("predicted")[unit_at]
        variance = np.maximum(average("predicted_squares")[unit_at] - mean**2, 0.0)
        predicted, sd = family.origin + family.rating_scale * mean, family.rating_scale * np.sqrt(variance)
    edges = {"boundary": 1.0 - average("agreements"), **plan.model.edge_columns(states, kept)}
    weighted = plan.ratings.weight is not None
    notes, problems = [*plan.model.notes(states), *_method_notes(plan)], [*plan.model.problems(states)]
    if weighted:
        notes.append(_WEIGHTED)
    if isinstance(family, LinkedFamily) and family.spread_in_sigma:
        notes.append(_NO_SPREAD)
    for region in family.regions if isinstance(family, LinkedFamily) else ():
        edges["boundary"][region[plan.nug.pairs].sum(axis=1) == 1] = 1.0
        notes.append(_FAR_REGION.format(region.sum()))
    return Draws(
        parameters=parameters,
        matches=np.array([chain.running.matches[:kept] for chain in chains]),
        class_probabilities=average("visits").T[unit_at],
        predicted=predicted,
        predicted_sd=sd,
        chain_gap=(np.ptp([chain.running.visits for chain in chains], axis=0).max(axis=0) / kept)[unit_at],
        unit_columns=_unit_columns(chains, unit_at) if isinstance(family, LinkedFamily) else {},
        boundary=edges.pop("boundary")[edge_at],
        edge_columns={name: column[edge_at] for name, column in edges.items()},
        fields=fields,
        field_draws=field_draws,
        units=units,
        sample_stats=_sample_stats(chains, kept) if isinstance(family, LinkedFamily) else {},
        method=plan.model.method,
        exact=plan.model.exact and not weighted,
        spread=isinstance(family, LinkedFamily) and family.layout.spread != ABSENT,
        notes=tuple(notes),
        problems=tuple(problems),
        priors=plan.priors,
        seed=seed,
        complete=kept == len(chains[0].record.beta),
    )


def _method_notes(plan: Plan) -> Iterator[str]:
    ratings, bands = plan.ratings, Bands.of(plan.ratings)
    if (link := plan.settings.link) in ("log", "logit"):
        choice = choose_link(ratings)
        why = f", since {choice.reason}" if choice.link == link else ""
        yield (
            f"The values were smoothed on the {link} scale{why}. Estimates are in their own units, and "
            'parameters on that scale. link="identity" (--link identity) takes them as they are.'
        )
        if ratings.error is None and (number := len(np.unique(ratings.unit[ratings.strays]))):
            yield f"The map's level was set without {counted(number, 'unit')} with a value far from the rest."
    if bands.factors:
        shared = f", in {bands.size} bands of neighbouring strata" if bands.size < len(bands.band) else ""
        yield (
            f"The pattern by {' and '.join(ratings.strata)} may differ by place and period{shared}. Its "
            "coefficients are averages."
        )
    if ratings.weight is None and ratings.weight_factor is not None:
        inflation = np.average(1 / ratings.weight_factor, weights=ratings.population)
        yield (
            f"The rows of a place vary about {inflation:,.1f} times as much as chance would make them, and "
            "count for that much less."
        )


def _unit_columns(chains: list[Chain], unit_at: NDArray[np.int64]) -> dict[str, Floats]:
    family, record = chains[0].family, chains[0].unit_record
    kept = record.filled.sum() + record.dropped[0]
    visits = {}
    if family.predictor.outliers.visits.size:
        visits["outlier_probability"] = [chain.family.predictor.outliers.visits for chain in chains]
    if isinstance(family.departures, Departures) and family.departures.patches.sd:
        visits["patch_probability"] = [chain.family.departures.patches.visits for chain in chains]
    return {name: np.mean(counts, axis=0)[unit_at] / kept for name, counts in visits.items()}


def _sample_stats(chains: list[Chain], kept: int) -> dict[str, np.ndarray]:
    rows = np.array([chain.family.hamiltonian.statistics[:kept] for chain in chains])
    stats = dict(zip(STATISTICS, np.moveaxis(rows, 2, 0).copy(), strict=True))
    stats["n_steps"] = np.nan_to_num(stats["n_steps"]).astype(np.int8)
    # An error of NaN comes from values that overflowed.
    return stats | {"diverging": (stats["n_steps"] > 0) & ~(stats["energy_error"] < _DIVERGENT_ERROR)}


def _unit_draws(
    plan: Plan,
    chains: list[Chain],
    values: Floats,
    parameters: dict[str, Floats],
    fields: NDArray[np.uint8],
    field_draws: NDArray[np.int64],
) -> UnitDraws:
    record, family = chains[0].unit_record, plan.family
    slots = np.flatnonzero(record.filled)
    at = slots * record.every
    n, layers = plan.nug.n_units, n_layers(plan.ratings)
    first_cell = record.states.shape[1] - (n * layers if layers > 1 else 0)
    cells = np.arange(first_cell, record.states.shape[1], n)[:, None] + plan.unit_at
    order = np.r_[plan.unit_at, n:first_cell, cells.ravel()]
    states = _reordered([chain.unit_record.states for chain in chains], slots, order)
    common = (family_of(plan.settings.family, plan.settings.link), plan.ratings, parameters)
    if isinstance(family, LinkedFamily):
        if len(family.regions):
            levels = family.variable_draws(values[:, at])["region"] / family.rating_scale
            states[..., :n] += levels @ family.regions[:, plan.unit_at]
        if plan.ratings.band is not None:
            states = _with_bands(family, values[:, at], states, first_cell)
        draws = linked_draws_class(plan.ratings)(
            *common, at, states, family.origin, family.rating_scale, family.design.means
        )
        transformed = plan.settings.link in ("log", "logit") and plan.ratings.error is None
        return retransformed(draws) if transformed else draws
    if not len(at):
        at, states = field_draws, fields
    return ClassDraws(*common, at, states, family.classes)


def _with_bands(family: LinkedFamily, values: Floats, states: np.ndarray, first_cell: int) -> np.ndarray:
    """Add each band's own shift to its cells, and put before them the coefficients that go with those."""
    draws = family.variable_draws(values)
    shifts = layer_shifts(family.ratings, draws)
    shifts = (shifts - shifts.mean(axis=-1, keepdims=True)).reshape(*states.shape[:2], -1)
    n = family.ratings.n_units
    for layer in range(shifts.shape[-1]):
        states[..., first_cell + layer * n :][..., :n] += shifts[..., layer, None]
    coefficients = family.design.unscaled(draws["coef"]).astype(states.dtype)
    return np.concatenate([states[..., :first_cell], coefficients, states[..., first_cell:]], axis=-1)


def _reordered(by_chain: list[np.ndarray], rows: NDArray[np.intp], order: NDArray[np.int64]) -> np.ndarray:
    """Take some rows of each chain's draws, with their columns in this order, and with no second copy."""
    stacked = np.empty((len(by_chain), len(rows), len(order)), by_chain[0].dtype)
    for draws, taken in zip(by_chain, stacked, strict=True):
        for row, out in zip(rows, taken, strict=True):
            draws[row].take(order, out=out, mode="clip")
    return stacked
