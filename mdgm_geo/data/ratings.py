"""Ratings matched to units, before any family gives them a meaning."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..limits import MAX_LEVELS
from ..system.process import PickledWithoutCaches
from .covariates import Covariate, Grouping
from .panel import Panel

_NO_PANEL = Panel()
# Strays lie past a gap of this factor, and of this many times the logs' interquartile range.
_GAP, _GAP_IQRS, _MOST_STRAYS = 2.0, 1.5, 0.05


class Coding(TypedDict, total=False):
    """The attributes of `Ratings` that say what its values mean."""

    name: str
    labels: tuple[str, ...] | None
    ordered: bool
    scale: tuple[float, ...] | None
    positive: tuple[float, ...] | None
    whole: float | None


#: The columns that ratings may have beside their values, and by which `tally` tells rows apart.
MEASURES = ("exposure", "weight", "error")
DETAILS = ("denominator", "design_stratum", "least", "most", "batch")


@dataclass(frozen=True, eq=False)
class Ratings(PickledWithoutCaches):
    """A tally: unit `unit[r]` has `count[r]` ratings of `value[r]`, each over `exposure[r]`.

    Rows are distinct and sorted, so the order of the user's rows leaves no trace. Build one with `tally`.

    Attributes:
        value: the number as read; 0 or 1 for yes/no, TRUE/FALSE and `trials`; for words, 1 + the word's
            position in `labels`.
        name: the rating column.
        labels: the words, where ratings are words.
        ordered: False where words were given no order, so that their values are mere codes.
        scale: every value of the scale, rising, where the user stated it.
        positive: the values that count as 1.
        weight: the survey weight, above 0, of each of a row's ratings.
        weight_factor: what a fit multiplied each row's weight in the likelihood by; see `survey_weights.py`
            and `dispersion.py`. None in data that are not a fit's, and where it would be 1.
        error: the known standard error, above 0, of each of a row's values.
        least_shown: `observed` is withheld where it rests on fewer than this: ratings with `of_answers`, and
            events with `of_events`. Only what is shown has one, and never what is fitted or stored.
        of_trials, of_expected: whether they came as successes of trials, or as counts over expected counts.
        occasion: each row's period and question, as the `panel` numbers them; None where that is empty.
        of_event_rows: whether each row of the user's table was one event.
        least, most: the bounds on the total of a `hidden` row, whose `value` is 0. It is one count over an
            exposure, or `count` trials. Both are 0 in any other row, and `most` may be infinite.
        batch: tells apart the rows of counts or trials that a cell came in. Rows of one date, or of one
            level of whatever else split the cells, share a number of 0 or more. Any other's is negative.
        strata, band: in a fit, the covariates that make strata, and each row's band; see `strata.py`.
        whole: 1 or 100, where the values are known to be shares of that.
        denominator: the total that an estimated share is of, by which units weigh in larger areas.
        design_stratum: a survey's sampling stratum, numbered from 0.
    """

    n_units: int
    unit: NDArray[np.int64]
    value: NDArray[np.float64]
    count: NDArray[np.int64]
    exposure: NDArray[np.float64] | None = None
    name: str = "rating"
    labels: tuple[str, ...] | None = None
    ordered: bool = True
    scale: tuple[float, ...] | None = None
    positive: tuple[float, ...] | None = None
    weight: NDArray[np.float64] | None = None
    covariates: tuple[Covariate, ...] = ()
    groups: tuple[Grouping, ...] = ()
    occasion: NDArray[np.int64] | None = None
    panel: Panel = _NO_PANEL
    error: NDArray[np.float64] | None = None
    least_shown: int = 0
    of_answers: bool = False
    of_events: bool = False
    weight_factor: NDArray[np.float64] | None = None
    of_trials: bool = False
    of_expected: bool = False
    of_event_rows: bool = False
    least: NDArray[np.float64] | None = None
    most: NDArray[np.float64] | None = None
    batch: NDArray[np.int64] | None = None
    strata: tuple[str, ...] = ()
    band: NDArray[np.int64] | None = None
    whole: float | None = None
    denominator: NDArray[np.float64] | None = None
    design_stratum: NDArray[np.int64] | None = None

    @classmethod
    def tally(
        cls,
        n_units: int,
        unit: ArrayLike,
        value: ArrayLike,
        *,
        count: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        error: ArrayLike | None = None,
        denominator: ArrayLike | None = None,
        design_stratum: ArrayLike | None = None,
        least: ArrayLike | None = None,
        most: ArrayLike | None = None,
        batch: ArrayLike | None = None,
        covariates: tuple[Covariate, ...] = (),
        groups: tuple[Grouping, ...] = (),
        occasion: ArrayLike | None = None,
        panel: Panel = _NO_PANEL,
        **coding: Unpack[Coding],
    ) -> "Ratings":
        """Sort the rows, and merge those that are equal."""
        # Adding 0.0 turns -0.0 into 0.0.
        unit, value = np.broadcast_arrays(np.asarray(unit, np.int64), np.asarray(value, float) + 0.0)
        counts = np.broadcast_to(np.asarray(1 if count is None else count, np.int64), unit.shape)

        def by_row(given: ArrayLike | None, kind: type = float) -> Any:
            return None if given is None else np.broadcast_to(np.asarray(given, kind), unit.shape)

        raw = cls(
            n_units,
            unit,
            value,
            counts,
            by_row(exposure),
            weight=by_row(weight),
            error=by_row(error),
            covariates=covariates,
            groups=groups,
            least=by_row(least),
            most=by_row(most),
            batch=by_row(batch, np.int64),
            denominator=by_row(denominator),
            design_stratum=by_row(design_stratum, np.int64),
        )
        if not raw.hidden.any():
            raw = replace(raw, least=None, most=None)
        if panel:
            panel.require_within_limits(n_units)
            raw = replace(raw, occasion=np.asarray(occasion, np.int64), panel=panel)
        order, new = _sorted_rows(raw.sort_keys())
        starts = np.flatnonzero(new | raw.hidden[order])
        totals = np.add.reduceat(counts[order], starts)
        return replace(raw.take(order[starts[totals > 0]]), count=totals[totals > 0], **coding)

    def take(self, rows: NDArray[np.integer] | NDArray[np.bool_]) -> "Ratings":
        """Keep these rows, given by position or by mask."""
        names = "unit", "value", "count", "occasion", "weight_factor", "band", *MEASURES, *DETAILS
        return replace(
            self,
            covariates=tuple(c if c.of_units else replace(c, values=c.values[rows]) for c in self.covariates),
            groups=tuple(replace(g, member=g.member[rows]) for g in self.groups),
            **{name: column[rows] for name, column in self.columns(*names).items()},
        )

    def columns(self, *names: str) -> dict[str, Any]:
        """Those of these columns that the ratings have."""
        return {name: column for name in names if (column := getattr(self, name)) is not None}

    def sort_keys(self, *, with_values: bool = True) -> list[NDArray[np.number]]:
        """All that tells rows apart, in the order in which they are sorted."""
        first = self.columns("unit", *(["value"] if with_values else []), *MEASURES)
        return [*first.values(), *self.circumstances, *self.columns(*DETAILS).values()]

    @property
    def hidden(self) -> NDArray[np.bool_]:
        """Mark the rows whose counts are censored: known only to lie from `least` to `most`."""
        if self.least is None or self.most is None:
            return np.zeros(len(self.unit), bool)
        return self.most > self.least

    @property
    def has_hidden(self) -> NDArray[np.bool_]:
        """Mark the units with a censored count."""
        return np.bincount(self.unit, self.hidden, self.n_units) > 0

    @cached_property
    def strays(self) -> NDArray[np.bool_]:
        """Mark the few values past a wide gap at either end, where a lost decimal mark would put them."""
        size = np.abs(self.value)
        if not (positive := size > 0).any():
            return positive
        values, position = np.unique(size[positive], return_inverse=True)
        logs, below = np.log(values), np.bincount(position, self.count[positive]).cumsum()
        below = below / below[-1]
        middle = np.ptp(logs[below.searchsorted([0.25, 0.75])])
        gaps = np.flatnonzero(np.diff(logs) > max(np.log(_GAP), _GAP_IQRS * middle))
        low = values[gaps[below[gaps] <= _MOST_STRAYS]].max(initial=0.0)
        high = values[gaps[below[gaps] >= 1 - _MOST_STRAYS] + 1].min(initial=np.inf)
        return positive & ((size <= low) | (size >= high))

    @property
    def cell(self) -> NDArray[np.int64]:
        """Each row's unit and occasion as one number, unit by unit. Without a panel it is the unit."""
        return self.unit if self.occasion is None else self.unit * self.panel.size + self.occasion

    def on(self, occasions: Sequence[int]) -> "Ratings":
        """Keep the ratings of these occasions, on the same scale and in the same panel."""
        scale = tuple(self.levels.tolist()) if len(self.levels) <= MAX_LEVELS else None
        rows = np.sort(np.concatenate([self._by_occasion[occasion] for occasion in occasions]))
        return replace(self.take(rows), scale=scale)

    @cached_property
    def _by_occasion(self) -> list[NDArray[np.intp]]:
        """The rows of each, so that a view of one need not go through all."""
        assert self.occasion is not None
        ends = np.bincount(self.occasion, minlength=self.panel.size).cumsum()
        return np.split(np.argsort(self.occasion, kind="stable"), ends[:-1])

    def by_cell(self) -> "Ratings":
        """The same rows in the same order, with each cell as a unit. For counts and means, not for a fit."""
        cells = self.n_units * self.panel.size
        return replace(self, n_units=cells, unit=self.cell, occasion=None, panel=_NO_PANEL, covariates=())

    @property
    def recoded(self) -> NDArray[np.float64]:
        """Each row's value, as 0 or 1 where `positive` was given.

        A hidden row has the middle of its bounds, which is a starting value and never a figure to show.
        """
        if self.least is not None and self.most is not None:
            middle = np.where(np.isinf(self.most), self.least, (self.least + self.most) / 2)
            return np.where(self.hidden, middle / self.count, self.value)
        return self.value if self.positive is None else np.isin(self.value, self.positive).astype(float)

    @cached_property
    def levels(self) -> NDArray[np.float64]:
        """The scale as stated, or else the distinct values found."""
        return np.unique(self.value) if self.scale is None else np.array(self.scale, float)

    def label(self, value: float) -> str:
        """Write a value as the user knows it."""
        return f"{value:.12g}" if self.labels is None else self.labels[int(value) - 1]

    @cached_property
    def effective(self) -> NDArray[np.float64]:
        """How many ratings each row counts as. A cell's weights sum to its Kish size, times any factor."""
        kish = self.count * kish_shares(self.cell, self.count, self.weight)
        return kish if self.weight_factor is None else kish * self.weight_factor

    @property
    def population(self) -> NDArray[np.float64]:
        """How much of the population each row stands for: its count, times any weight and any exposure.

        Each wave's weights may be on a scale of their own, so all occasions are given one mean weight.
        """
        size = self.denominator if self.exposure is None else self.exposure
        mass = np.asarray(self.count * (1.0 if size is None else size), float)
        if self.weight is None:
            return mass
        if self.occasion is None:
            return mass * self.weight
        totals, counts = (np.bincount(self.occasion, self.count * x)[self.occasion] for x in (self.weight, 1))
        return (
            mass
            * (self.weight / totals * counts)
            * (self.count @ self.weight / max(int(self.count.sum()), 1))
        )

    @cached_property
    def cell_exposures(self) -> NDArray[np.float64]:
        """The `population`, (unit, occasion). On an occasion with no row, it is the mean on the others."""
        by_cell = np.bincount(self.cell, self.population, self.n_units * self.panel.size)
        table = by_cell.reshape(self.n_units, -1).astype(float)
        usual = table.sum(axis=1, keepdims=True) / np.maximum((table > 0).sum(axis=1, keepdims=True), 1)
        return np.where(table > 0, table, usual)

    def total(self, per_rating: ArrayLike = 1.0) -> NDArray[np.float64]:
        """Sum a quantity, given for each row, over each unit's ratings, with any weights."""
        weights = self.effective * np.asarray(per_rating, float)
        return np.bincount(self.unit, weights, self.n_units).astype(float)

    @property
    def events(self) -> NDArray[np.float64]:
        """Each unit's count, or its number of positive ratings, with no weights. Hidden rows add none."""
        return np.bincount(self.unit, self.count * self.recoded * ~self.hidden, self.n_units).astype(float)

    @property
    def n_ratings(self) -> NDArray[np.int64]:
        return np.bincount(self.unit, self.count, self.n_units).astype(np.int64)

    @property
    def observed(self) -> NDArray[np.float64]:
        """Each unit's mean rating after recoding, or its count per unit of exposure.

        It is NaN where the unit is unrated, has a hidden count, or is withheld.
        """
        if self.weight_factor is not None:  # so that a fit shows what its data do
            return replace(self, weight_factor=None).observed
        base = self.total(1.0 if self.exposure is None else self.exposure)
        shown = (base > 0) & ~self.withheld & ~self.has_hidden
        return np.divide(self.total(self.recoded), base, out=np.full(self.n_units, np.nan), where=shown)

    @property
    def withheld(self) -> NDArray[np.bool_]:
        """Mark the rated units whose `observed` rests on too little to be shown.

        A mean over several occasions, less the cells that are shown, gives the rest. So those must be enough
        together. Answers to several questions can be one person's, and do not add up.
        """
        withheld = np.zeros(self.n_units, bool)
        for applies, each in ((self.of_answers, 1), (self.of_events, self.recoded)):
            if applies:
                support = self._in_cells(self.count * each)
                small = (self._in_cells(self.count) > 0) & (support < self.least_shown)
                withheld |= (small.any(axis=1) & ((support * small).sum(axis=1) < self.least_shown)).any(
                    axis=1
                )
        return withheld

    @property
    def few(self) -> NDArray[np.bool_]:
        """Mark the rated units whose number of ratings is `too_few` to be shown, on every question."""
        most = self._in_cells(self.count).sum(axis=1).max(axis=1)
        return self.of_answers & (most > 0) & (most < self.least_shown)

    @property
    def too_few(self) -> str:
        return f"under {self.least_shown:,}"

    @property
    def counted(self) -> str:
        """What `least_shown` is a number of."""
        return " or ".join(
            noun for noun, so in (("ratings", self.of_answers), ("events", self.of_events)) if so
        )

    def _in_cells(self, amounts: np.ndarray) -> NDArray[np.float64]:
        """Sum the rows' amounts, as (unit, period, question), from the first rated period to the last."""
        period, question = np.divmod(self.cell % self.panel.size, self.panel.shape[1])
        period -= period.min() if len(period) else 0
        shape = self.n_units, period.max(initial=0) + 1, self.panel.shape[1]
        cell = np.ravel_multi_index((self.unit, period, question), shape)
        return np.bincount(cell, amounts, np.prod(shape)).reshape(shape).astype(float)

    def as_loaded(self) -> "Ratings":
        """Without the bands and the powers that a fit gave counts."""
        factor = None if self.weight is None else self.weight_factor
        return replace(self, strata=(), band=None, weight_factor=factor)

    def without(self, units: ArrayLike) -> "Ratings":
        """Leave these units unrated, on the same scale."""
        return replace(self.take(~np.isin(self.unit, units)), scale=tuple(self.levels.tolist()))

    def pools(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """One row of each that `pooled` has, and each row's place among those. Hidden rows stay apart."""
        return distinct_rows([*self.sort_keys(with_values=False), np.cumsum(self.hidden) * self.hidden])

    def pooled(self) -> "Ratings":
        """Merge the rows that differ only in their values, which are then meaningless."""
        example, kind = self.pools()
        count, levels = np.bincount(kind, self.count).astype(np.int64), self.levels
        scale = tuple(levels.tolist()) if len(levels) <= MAX_LEVELS else None
        return replace(self.take(example), count=count, scale=scale)

    def renumbered(self, unit_at: NDArray[np.int64]) -> "Ratings":
        """Call unit i `unit_at[i]`. The rows keep their order."""
        order = np.argsort(unit_at)
        covariates = tuple(covariate.in_unit_order(order) for covariate in self.covariates)
        groups = tuple(g if g.area is None else replace(g, area=g.area[order]) for g in self.groups)
        return replace(self, unit=unit_at[self.unit], covariates=covariates, groups=groups)

    @property
    def adjusted(self) -> bool:
        """Whether a rating's distribution depends on more than its unit's class."""
        return bool(self.covariates or self.groups or self.panel or self.columns("error", "most"))

    @property
    def circumstances(self) -> list[NDArray[np.number]]:
        """The columns, by row, on which two ratings of one unit can differ in distribution."""
        own: list[NDArray[np.number]] = [c.values for c in self.covariates if not c.of_units]
        own += [g.member for g in self.groups]
        return own if self.occasion is None else [*own, self.occasion]

    def digest(self) -> str:
        """Equal for ratings that give the same draws, whatever they are called."""
        columns = (self.unit, self.value, self.count, self.exposure, self.weight, self.error, self.occasion)
        panel = self.panel
        parts: list[tuple[object, Sequence[ArrayLike | None]]] = [
            ((panel.periods, panel.times, panel.questions), (*columns, self.scale, self.positive)),
            *(((c.name, c.levels, bool(c.of_units)), (c.values, c.by_period)) for c in self.covariates),
            *(((g.name, int(g.size)), (g.member, g.area)) for g in self.groups),
            *((name, (column,)) for name, column in self.columns(*DETAILS).items()),
        ]
        digest = hashlib.sha256()
        for label, arrays in parts:
            digest.update(json.dumps(label).encode())
            for array in arrays:
                digest.update(b"|" + np.asarray(() if array is None else array, "<f8").tobytes())
        return digest.hexdigest()


def kish_shares(
    cell: NDArray[np.integer], count: NDArray[np.int64], weight: NDArray[np.float64] | None
) -> NDArray[np.float64]:
    """Scale the weights so that those of a cell's ratings sum to Kish's effective sample size."""
    if weight is None:
        return np.ones(len(cell))
    largest = np.zeros(cell.max(initial=0) + 1)
    np.maximum.at(largest, cell, weight)
    weight = weight / largest[cell]
    return weight * np.bincount(cell, count * weight)[cell] / np.bincount(cell, count * weight**2)[cell]


def distinct_rows(columns: Sequence[NDArray[np.generic]]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return one row of each distinct kind, in sorted order, and each row's kind."""
    order, new = _sorted_rows(columns)
    kind = np.empty_like(order)
    kind[order] = np.cumsum(new) - 1
    return order[new], kind


def _sorted_rows(columns: Sequence[NDArray[np.generic]]) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Return the order of the rows, and which in that order differ from the one before."""
    order = np.lexsort(columns[::-1])
    new = np.arange(len(order)) == 0
    for column in columns:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    return order, new
