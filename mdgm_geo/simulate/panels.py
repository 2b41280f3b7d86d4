"""The periods and questions of simulated ratings: their labels, and what each cell adds on the link scale."""

from collections.abc import Mapping
from itertools import product
from numbers import Real

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy import sparse

from ..data.panel import Panel
from ..errors import InputError, counted, examples
from ..families.simulation import Given, Numbers, numbers, per_unit
from ..graphs.measures import mean_intrinsic_variances
from ..graphs.nug import NUG
from ..graphs.resistance import symmetric_lu
from ..loading.panels.labels import label_times
from ..loading.tables.table import as_text
from ..predictor.design import Axis, axes_of

#: The options that need periods or questions.
PANEL_OPTIONS = ("shift", "smooth_sd", "independent_sd", "autocorrelation", "departure")


def panel_of(periods: ArrayLike | None, questions: ArrayLike | None, n_units: int) -> Panel:
    given = _listed("periods", periods)
    labels = tuple(map(as_text, given))
    if all(isinstance(period, Real) for period in given):
        times = numbers("periods", np.array(given)).tolist()
        if (np.diff(times) <= 0).any():
            raise InputError(f"periods must rise, from first to last, and are {examples(given, 12)}.")
    elif (read := label_times(labels)) and (np.diff(read.at) > 0).all():
        times = read.at
    else:
        times = list(map(float, range(len(labels))))
    panel = Panel(labels, tuple(times), tuple(map(as_text, _listed("questions", questions))))
    panel.require_within_limits(n_units)
    return panel


def _listed(name: str, given: ArrayLike | None) -> list[object]:
    if given is None:
        return []
    items = np.asarray(given, object)
    labels = [as_text(item) for item in items.flat]
    if items.ndim != 1 or len(set(labels) - {""}) < max(len(labels), 2):
        example = "[2022, 2023]" if name == "periods" else "['litter', 'graffiti']"
        raise InputError(f"{name} must list two or more labels, each once, as in {example}.")
    return list(items)


def per_cell(name: str, values: ArrayLike, n_units: int, panel: Panel, *limits: float) -> Numbers:
    """Read one number, one for each unit, or one for each cell. Return them as (unit, occasion)."""
    if isinstance(values, pd.DataFrame) and panel:
        values = in_occasion_order(name, values, panel)
    found, shape = numbers(name, values, *limits), (n_units, panel.size)
    if not panel or found.shape in ((), (n_units,)):
        return np.broadcast_to(per_unit(name, found, n_units)[:, None], shape)
    if found.shape not in (shape, (n_units, *panel.shape)):
        raise InputError(
            f"{name} needs a row for each of the {counted(n_units, 'unit')} and a column for each of the "
            f"{_occasions(panel)}, not shape {found.shape}."
        )
    return found.reshape(shape)


def in_occasion_order(name: str, table: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    wanted = list(product(*filter(None, (panel.periods, panel.questions))))
    found = [tuple(map(as_text, label if isinstance(label, tuple) else [label])) for label in table.columns]
    if sorted(found) != sorted(wanted):
        raise InputError(
            f"{name} is a DataFrame, so its columns must be the {_occasions(panel)}, such as "
            f"{examples((label if len(label) > 1 else label[0] for label in wanted), 2)}. "
            "If they are in that order, pass its .to_numpy()."
        )
    return table.iloc[:, [found.index(label) for label in wanted]]


def _occasions(panel: Panel) -> str:
    named = {"period": panel.periods, "question": panel.questions}
    return " by ".join(counted(len(labels), name) for name, labels in named.items() if labels)


def cell_effects(generator: Generator, nug: NUG, panel: Panel, given: Given) -> Numbers:
    """Each occasion's shift plus each cell's departures, as (unit, occasion)."""
    shift = numbers("shift", given.get("shift", np.zeros(panel.size)))
    if shift.shape not in ((panel.size,), panel.shape):
        raise InputError(
            f"shift needs a number for each of the {_occasions(panel)}, not shape {shift.shape}."
        )
    effects = shift.ravel() + per_cell("departure", given.get("departure", 0.0), nug.n_units, panel)

    axes = axes_of(panel)
    kinds = [axis.name for axis in axes]
    in_time = [kind for kind in kinds if kind != "question"]
    if "autocorrelation" in given and not in_time:
        raise InputError("Questions have no order, so autocorrelation needs periods. Leave it out.")
    smooth, independent = (_by_kind(name, given, kinds) for name in ("smooth_sd", "independent_sd"))
    autocorrelation = _by_kind("autocorrelation", given, in_time)
    if max(autocorrelation.values(), default=0.0) >= 1:
        raise InputError("autocorrelation must be under 1, since a series that never changes cannot depart.")
    for axis in axes:
        effects += _draw_departures(
            generator,
            nug,
            axis,
            smooth_sd=smooth[axis.name],
            independent_sd=independent[axis.name],
            autocorrelation=autocorrelation.get(axis.name, 0.0),
        )
    return effects


def _by_kind(name: str, given: Given, kinds: list[str]) -> dict[str, float]:
    """Read one number for every kind of departure, or a dictionary in which any that is left out is 0."""
    found = given.get(name, 0.0)
    by_kind: Given = found if isinstance(found, Mapping) else dict.fromkeys(kinds, found)
    if set(by_kind) - set(kinds) or any(np.ndim(value) for value in by_kind.values()):
        raise InputError(f"{name} must be one number, or a dictionary of numbers by {examples(kinds)}.")
    return {kind: float(numbers(name, by_kind.get(kind, 0.0), 0.0)) for kind in kinds}


def _draw_departures(
    generator: Generator,
    nug: NUG,
    axis: Axis,
    *,
    smooth_sd: float,
    independent_sd: float,
    autocorrelation: float,
) -> Numbers:
    """Draw one kind of departure from the prior that a fit gives it, as (unit, occasion)."""
    noise = independent_sd * generator.normal(size=(nug.n_units, axis.n_slots))
    if smooth_sd:
        noise += smooth_sd * _smooth_maps(generator, nug, axis.n_slots)
    series = noise.reshape(-1, len(axis.times)) @ _series_factor(axis.times, autocorrelation).T
    return series.reshape(nug.n_units, axis.n_slots)[:, axis.slot]


def _series_factor(times: Numbers, autocorrelation: float) -> Numbers:
    """The matrix from standard Normals to an autoregression with a sum of 0 and a mean variance of 1."""
    lags = np.abs(times[:, None] - times) / np.median(np.diff(times))
    correlation = autocorrelation**lags
    factor = np.tril(correlation) * np.sqrt(np.r_[1.0, 1 - np.diagonal(correlation, 1) ** 2])
    with_sum = correlation.sum(axis=1)
    factor -= np.outer(with_sum / with_sum.sum(), factor.sum(axis=0))
    return factor * np.sqrt(len(times) / (factor**2).sum())


def _smooth_maps(generator: Generator, nug: NUG, count: int) -> Numbers:
    """Draw independent maps from the conditional autoregression, as (unit, map).

    Its precision is R R', where R has a column for each edge and each unit. Solving for R times standard
    Normals gives a draw, and needs no Cholesky factor.
    """
    coupling = mean_intrinsic_variances(nug)[nug.components]
    anchor = 1 / np.bincount(nug.components)[nug.components]
    ends, edges = nug.pairs.astype(np.int64).ravel(), np.repeat(np.arange(nug.n_edges), 2)
    entries = np.sqrt(coupling[ends]) * np.tile([1.0, -1.0], nug.n_edges)
    differences = sparse.coo_array((entries, (ends, edges)), shape=(nug.n_units, nug.n_edges))
    root = sparse.hstack([differences, sparse.diags_array(np.sqrt(anchor))], format="csr")
    factors = symmetric_lu((root @ root.T).tocsc())
    return factors.solve(root @ generator.normal(size=(root.shape[1], count)))
