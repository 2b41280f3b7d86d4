"""From finished chains to their draws, in the user's order of the units."""

import numpy as np
from numpy.typing import NDArray

from ..families.registry import FAMILIES
from ..posterior.draws import Draws, Floats
from ..posterior.place_draws import PlaceDraws
from ..posterior.unit_draws import ClassDraws, LinkedDraws, UnitDraws, linked_draws_class
from ..posterior.verdict import weighting_problems
from ..predictor.family import LinkedFamily
from ..predictor.joint.state import STATISTICS
from ..predictor.state import ABSENT
from .loop import Chain
from .plan import Plan
from .records import finish

# As in Stan and PyMC.
_DIVERGENT_ERROR = 1000.0
_WEIGHTED = (
    "The survey weights make this a pseudo-likelihood, so the fit is approximate. It does not allow for "
    "clustered sampling."
)
_NO_SPREAD = (
    "No unit has two values, so a spread of units round their class cannot be told from sigma, and is "
    "counted in it. Intervals are for the smooth part of each unit's value."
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
    field_draws = np.arange(0, kept, plan.settings.field_every)
    fields = _reordered([chain.record.fields for chain in chains], np.arange(len(field_draws)), unit_at)
    units = _unit_draws(plan, chains, parameters, fields, field_draws)
    if isinstance(units, LinkedDraws):
        predicted, sd = PlaceDraws.of_units(units).moments
    else:
        mean = average("predicted")[unit_at]
        variance = np.maximum(average("predicted_squares")[unit_at] - mean**2, 0.0)
        predicted, sd = family.origin + family.rating_scale * mean, family.rating_scale * np.sqrt(variance)
    edges = {"boundary": 1.0 - average("agreements"), **plan.model.edge_columns(states, kept)}
    weighted = plan.ratings.weight is not None
    notes, problems = [*plan.model.notes(states)], [*plan.model.problems(states)]
    if weighted:
        notes.append(_WEIGHTED)
        problems += weighting_problems(units)
    if isinstance(family, LinkedFamily) and family.spread_in_sigma:
        notes.append(_NO_SPREAD)
    return Draws(
        parameters=parameters,
        matches=np.array([chain.running.matches[:kept] for chain in chains]),
        class_probabilities=average("visits").T[unit_at],
        predicted=predicted,
        predicted_sd=sd,
        chain_gap=(np.ptp([chain.running.visits for chain in chains], axis=0).max(axis=0) / kept)[unit_at],
        unit_columns=_outlier_columns(chains, unit_at) if isinstance(family, LinkedFamily) else {},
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
        complete=kept == plan.settings.draws,
    )


def _outlier_columns(chains: list[Chain], unit_at: NDArray[np.int64]) -> dict[str, Floats]:
    visits = np.mean([chain.family.predictor.outliers.visits for chain in chains], axis=0)
    return (
        {"outlier_probability": visits[unit_at] / chains[0].unit_record.filled.sum()} if visits.size else {}
    )


def _sample_stats(chains: list[Chain], kept: int) -> dict[str, np.ndarray]:
    rows = np.array([chain.family.hamiltonian.statistics[:kept] for chain in chains])
    stats = dict(zip(STATISTICS, np.moveaxis(rows, 2, 0).copy(), strict=True))
    stats["n_steps"] = np.nan_to_num(stats["n_steps"]).astype(np.int8)
    # An error of NaN comes from values that overflowed.
    return stats | {"diverging": (stats["n_steps"] > 0) & ~(stats["energy_error"] < _DIVERGENT_ERROR)}


def _unit_draws(
    plan: Plan,
    chains: list[Chain],
    parameters: dict[str, Floats],
    fields: NDArray[np.uint8],
    field_draws: NDArray[np.int64],
) -> UnitDraws:
    record, family = chains[0].unit_record, plan.family
    slots = np.flatnonzero(record.filled)
    at = slots * record.every
    n, panel = plan.nug.n_units, plan.ratings.panel
    first_cell = record.states.shape[1] - (n * panel.size if panel else 0)
    cells = np.arange(first_cell, record.states.shape[1], n)[:, None] + plan.unit_at
    order = np.r_[plan.unit_at, n:first_cell, cells.ravel()]
    states = _reordered([chain.unit_record.states for chain in chains], slots, order)
    common = (FAMILIES[plan.settings.family], plan.ratings, parameters)
    if isinstance(family, LinkedFamily):
        return linked_draws_class(plan.ratings)(
            *common, at, states, family.origin, family.rating_scale, family.design.means
        )
    if not len(at):
        at, states = field_draws, fields
    return ClassDraws(*common, at, states, family.classes)


def _reordered(by_chain: list[np.ndarray], rows: NDArray[np.intp], order: NDArray[np.int64]) -> np.ndarray:
    """Take some rows of each chain's draws, with their columns in this order, and with no second copy."""
    stacked = np.empty((len(by_chain), len(rows), len(order)), by_chain[0].dtype)
    for draws, taken in zip(by_chain, stacked, strict=True):
        for row, out in zip(rows, taken, strict=True):
            draws[row].take(order, out=out, mode="clip")
    return stacked
