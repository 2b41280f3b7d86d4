"""The ratings of any family as the rows and columns of one generalised linear model.

An ordinal rating of level l is a success at the cut below l and a failure at the cut above it, times a
factor that depends only on the gap between those cuts. So it needs no likelihood of its own.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..compiled.jit import by_reference
from ..data.panel import Panel
from ..data.ratings import Ratings, distinct_rows
from ..data.strata import Bands
from ..families.base import PlainFamily
from ..graphs.nug import frozen

Floats = NDArray[np.float64]


def coefficient_names(ratings: Ratings) -> list[str]:
    return [name for covariate in ratings.covariates for name in covariate.coefficients]


def columns_of(ratings: Ratings, *, of_units: bool) -> Floats:
    """The raw columns of the units' covariates, (coefficients, units), or of the ratings' own, by row."""
    nothing = np.empty((0, ratings.n_units if of_units else len(ratings.unit)))
    return np.vstack([nothing, *(c.columns() for c in ratings.covariates if c.of_units == of_units)])


def belongs_to_units(ratings: Ratings) -> NDArray[np.bool_]:
    """For each coefficient, whether its covariate is a column of the units."""
    return np.array([c.of_units for c in ratings.covariates for _ in c.coefficients], bool)


@dataclass(frozen=True, eq=False)
class Design:
    """The covariates, centred and scaled so that their units change no conclusion.

    Each coefficient's column has its mean over the ratings taken off, and is divided by its `scales`: its
    standard deviation, or the gap between its values if it has only two. Strata are centred on their
    bands, whose shifts sum to zero: the centre then stays put while a coefficient trades against those.
    """

    of_units: NDArray[np.bool_]
    means: Floats
    scales: Floats

    @classmethod
    def of(cls, ratings: Ratings) -> "Design":
        moments = [
            _centre_and_scale(column[ratings.unit] if covariate.of_units else column, ratings.count)
            for covariate in ratings.covariates
            for column in covariate.columns()
        ]
        means, scales = np.reshape(moments, (-1, 2)).T
        bands, names = Bands.of(ratings), coefficient_names(ratings)
        for factor in bands.factors:
            means[[names.index(name) for name in factor.coefficients]] = list(
                map(bands.mean, factor.columns())
            )
        return cls(belongs_to_units(ratings), means, scales)

    def columns(self, ratings: Ratings, *, of_units: bool) -> Floats:
        """The standardised columns. A unit with no value, which has no ratings either, gets 0."""
        chosen = self.of_units == of_units
        raw = columns_of(ratings, of_units=of_units)
        return np.nan_to_num((raw - self.means[chosen, None]) / self.scales[chosen, None], copy=False)

    def unscaled(self, coefficients: Floats) -> Floats:
        """The user's coefficients from the kernels', which are standardised and have the units' first."""
        return coefficients[..., np.argsort(np.argsort(~self.of_units, kind="stable"))] / self.scales


def _centre_and_scale(column: Floats, count: NDArray[np.int64]) -> tuple[float, float]:
    # A fold of a cross-validation can leave a column constant. Its coefficient then keeps its prior.
    if not column.size or not (span := float(np.ptp(column))):
        return float(column[:1].sum()), 1.0
    mean = float(np.average(column, weights=count))
    if np.isin(column, (column.min(), column.max())).all():
        return mean, span
    return mean, span * float(np.sqrt(np.average(((column - mean) / span) ** 2, weights=count)))


@dataclass(frozen=True, eq=False)
class Axis:
    """One kind of departure. Each unit has `copies` series of them, each with an entry for each of `times`.

    A *layer* is one band of strata on one occasion. Layer o takes entry `slot[o]`, counted through the series
    in turn. Only an `ordered` one is autocorrelated.
    """

    name: str
    times: Floats
    copies: int
    slot: NDArray[np.int64]
    ordered: bool

    @property
    def n_slots(self) -> int:
        return self.copies * len(self.times)


def axes_of(panel: Panel, bands: Bands | None = None) -> list[Axis]:
    periods, questions, n_bands = *panel.shape, 1 if bands is None else bands.size
    period, question, band = np.indices((periods, questions, n_bands)).reshape(3, -1)
    # Two departures that sum to zero have no autocorrelation to speak of.
    times, ordered = np.array(panel.times, float), periods > 2
    axes = [
        Axis("period", times, 1, period, ordered),
        Axis("question", np.arange(float(questions)), 1, question, False),
    ]
    if questions > 1:
        axes.append(Axis("period:question", times, questions, question * periods + period, ordered))
    if bands is not None and n_bands > 1:
        series = question * n_bands + band
        axes.append(Axis("stratum", bands.positions, questions, series, bands.ordered))
        axes.append(Axis("period:stratum", times, questions * n_bands, series * periods + period, ordered))
    return [axis for axis in axes if len(axis.times) > 1]


def n_layers(ratings: Ratings) -> int:
    return ratings.panel.size * (1 if ratings.band is None else int(ratings.band.max()) + 1)


def named_shifts(panel: Panel, shifts: Floats) -> dict[str, Floats]:
    """Split the occasions' shifts, (..., occasion), into those of periods, of questions, and the rest."""
    table = shifts.reshape(*shifts.shape[:-1], *panel.shape)
    period, question = table.mean(axis=-1), table.mean(axis=-2)
    parts = {
        "period": period,
        "question": question,
        "period:question": table - period[..., None] - question[..., None, :],
    }
    return {axis.name.replace(":", "_"): parts[axis.name] for axis in axes_of(panel)}


def summed_shifts(panel: Panel, named: dict[str, Floats]) -> Floats:
    """Undo `named_shifts`."""
    none = np.zeros(1)
    table = named.get("period", none)[..., None] + named.get("question", none)[..., None, :]
    table = table + named.get("period_question", none)
    return table.reshape(*table.shape[:-2], panel.size)


@by_reference
class Hidden(NamedTuple):
    """The censored counts. Each is part of an observation's total, and `size` is its exposure or trials."""

    observation: NDArray[np.uint32]
    size: Floats
    least: Floats
    most: Floats
    counts: Floats


@by_reference
class Observations(NamedTuple):
    """Ratings that share a unit, a cut, covariates, groups and an occasion are one observation. Unit i has
    those from `starts[i]` to `starts[i + 1]`.

    Attributes:
        size: the number of ratings, or their exposure; with known errors, the sum of their precisions.
        columns, unit_columns: the covariates, (coefficient, observation) and (coefficient, unit).
        member: each observation's group, (grouping, observation).
        occasion: which of the `layers` each one is in; empty if there is only one.
        between_cuts: how many ratings lie between each cut and the next.
        squares: for the identity link, the ratings' sum of squares about their observations' means.
    """

    link: int
    unit: NDArray[np.uint32]
    starts: NDArray[np.uint32]
    total: Floats
    unit_total: Floats
    size: Floats
    cut: NDArray[np.uint32]
    columns: Floats
    unit_columns: Floats
    member: NDArray[np.uint32]
    occasion: NDArray[np.uint32]
    layers: int
    between_cuts: Floats
    n_ratings: float
    squares: float
    hidden: Hidden

    def with_hidden(self, counts: Floats) -> "Observations":
        total = self.total + np.bincount(
            self.hidden.observation, counts - self.hidden.counts, len(self.total)
        )
        by_unit, hidden = (
            np.bincount(self.unit, total, len(self.unit_total)),
            self.hidden._replace(counts=counts),
        )
        return self._replace(total=total, unit_total=by_unit, hidden=hidden)

    def for_chain(self) -> "Observations":
        """With totals of its own, since a chain redraws the hidden counts in them."""
        hidden = self.hidden._replace(counts=self.hidden.counts.copy())
        return self._replace(total=self.total.copy(), unit_total=self.unit_total.copy(), hidden=hidden)


class HasColumns(Protocol):
    def columns(self, ratings: Ratings, *, of_units: bool) -> Floats:
        """A regression's columns: (coefficient, unit), or (coefficient, row)."""


def new_observations(
    ratings: Ratings,
    family: type[PlainFamily],
    design: HasColumns,
    origin: float = 0.0,
    rating_scale: float = 1.0,
) -> Observations:
    """Measurements are taken from `origin`, in steps of `rating_scale`. Hidden counts start mid-range."""
    row, value = np.arange(len(ratings.unit)), (ratings.recoded - origin) / rating_scale
    cut, between_cuts = np.zeros_like(row), np.empty(0)
    if family.has_cuts:
        level, top = np.searchsorted(ratings.levels, ratings.value), len(ratings.levels) - 1
        between_cuts = np.bincount(level, ratings.effective, top + 1)[1:top].astype(float)
        above, below = np.flatnonzero(level > 0), np.flatnonzero(level < top)
        row, cut = np.append(above, below), np.append(level[above] - 1, level[below])
        value = np.repeat([1.0, 0.0], [len(above), len(below)])

    first, observation = distinct_rows([ratings.unit[row], cut, *(key[row] for key in ratings.circumstances)])
    weight, example = ratings.effective[row], row[first]
    if ratings.error is not None:
        weight = weight * (rating_scale / ratings.error[row]) ** 2
    total = np.bincount(observation, weight * value).astype(float)
    exposure = 1.0 if ratings.exposure is None else ratings.exposure[row]
    size = np.bincount(observation, weight * exposure).astype(float)
    members = np.array([g.member[example] for g in ratings.groups]).reshape(len(ratings.groups), len(first))
    layers, layer = n_layers(ratings), ratings.cell % ratings.panel.size
    if ratings.band is not None:
        layer = layer * (layers // ratings.panel.size) + ratings.band
    indexes = [
        ratings.unit[example],
        np.searchsorted(ratings.unit[example], np.arange(ratings.n_units + 1)),
        cut[first],
        members,
        layer[example] if layers > 1 else np.empty(0),
    ]
    units, starts, cuts, members, occasions = (frozen(index.astype(np.uint32)) for index in indexes)
    return Observations(
        family.required_link().code,
        units,
        starts,
        frozen(total),
        frozen(np.bincount(units, total, ratings.n_units).astype(float)),
        frozen(size),
        cuts,
        frozen(np.ascontiguousarray(design.columns(ratings.take(example), of_units=False))),
        frozen(np.ascontiguousarray(design.columns(ratings, of_units=True))),
        members,
        occasions,
        layers,
        frozen(between_cuts),
        float(ratings.effective.sum()),
        float(weight @ (value - (total / size)[observation]) ** 2),
        _hidden(ratings, observation),
    )


def _hidden(ratings: Ratings, observation: NDArray[np.intp]) -> Hidden:
    rows = ratings.take(at := np.flatnonzero(ratings.hidden))
    least, most = (np.empty(0) if bound is None else bound for bound in (rows.least, rows.most))
    columns = rows.population, least, most, rows.count * rows.recoded
    return Hidden(frozen(observation[at].astype(np.uint32)), *map(frozen, columns))


def coefficient_columns(observations: Observations) -> Floats:
    """The slope of each observation's linear predictor in each coefficient."""
    return np.vstack([observations.unit_columns[:, observations.unit], observations.columns])
