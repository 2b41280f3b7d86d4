"""A standard: its words, each unit's make-up under it, and ratings whose `observed` follows it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...data.covariates import Covariate, Grouping
from ...data.ratings import Ratings, distinct_rows
from ...predictor.design import Floats

Kind = Literal["none", "map", "direct", "own", "table", "expected"]
_WORDS: dict[Kind, str] = {
    "map": "standardised for {}",
    "direct": "standardised for {} to the given standard",
    "table": "poststratified by {}",
    "expected": "standardised for {}",
}
_TAGS: dict[Kind, str] = {
    "direct": "given standard",
    "own": "own make-up",
    "table": "given make-up",
    "expected": "relative to expected",
}
_RAW = "`observed` is the same from the unit's ratings alone, and is empty where it has none in some stratum."
_NOTES: dict[Kind, str] = {
    "map": "`predicted` is standardised for {}: every unit is given the whole map's make-up, so that places "
    "compare fairly. `observed` is not. For totals, give each unit its own make-up, with "
    'standardised("own") (answer --standardise own).',
    "direct": "`predicted` is standardised for {} to the given standard, and so gives no totals. " + _RAW,
    "own": "`predicted` is for each unit's own make-up by {}, as `observed` is. Neither is standardised, so "
    "places differ by their make-up too.",
    "table": "`predicted` is for each unit's make-up by {} in the given table. " + _RAW,
    "expected": "`predicted` and `observed` are ratios to what the whole map's rates by {} would give the "
    "unit: 1 is as expected.",
}


@dataclass(frozen=True)
class Standard:
    """How the ratings' own covariates, which are `names`, are averaged in `predicted`.

    Attributes:
        kind: "map", over the whole map's sample; "direct", over a given standard; "own", over the unit's own
            sample; "table", over a make-up given for each unit; "expected", the ratio of "own" to what the
            whole map's rates would give; or "none", where there is no such covariate.
        content: a given standard's strata and shares, by which two are told apart.
    """

    kind: Kind = "none"
    names: tuple[str, ...] = ()
    content: Hashable = field(default=None, repr=False)

    @property
    def listed(self) -> str:
        """Such as "age, sex and race"."""
        return " and ".join(filter(None, [", ".join(self.names[:-1]), *self.names[-1:]]))

    @property
    def words(self) -> str:
        """Such as "standardised for sex and race". Empty where units keep their own make-up."""
        return _WORDS.get(self.kind, "").format(self.listed)

    @property
    def tag(self) -> str:
        """What tells a view from `Fit.standardised` from its fit. Empty for the fit."""
        return _TAGS.get(self.kind, "")

    @property
    def note(self) -> str:
        """Sentences on what `predicted` and `observed` are. Empty where there is nothing to standardise."""
        return _NOTES.get(self.kind, "").format(self.listed)


def averaged_covariates(ratings: Ratings) -> list[Covariate]:
    """Those that describe single ratings, and neither a unit nor a unit in a period."""
    return [c for c in ratings.covariates if not c.of_units and c.by_period is None]


def rater_groupings(ratings: Ratings) -> tuple[Grouping, ...]:
    """Those that are averaged over, as they are not areas."""
    return tuple(grouping for grouping in ratings.groups if grouping.area is None)


def map_standard(ratings: Ratings) -> Standard:
    names = tuple(covariate.name for covariate in averaged_covariates(ratings))
    return Standard("map" if names else "none", names)


@dataclass(frozen=True, eq=False)
class Strata:
    """Each stratum's value of the averaged covariates, and perhaps its groups."""

    covariates: tuple[Covariate, ...]
    groups: tuple[Grouping, ...] = ()

    @classmethod
    def of(cls, rows: Ratings, *, with_groups: bool) -> "Strata":
        return cls(tuple(averaged_covariates(rows)), rater_groupings(rows) if with_groups else ())

    def take(self, rows: NDArray[np.bool_]) -> "Strata":
        return Strata(
            tuple(replace(c, values=c.values[rows]) for c in self.covariates),
            tuple(replace(g, member=g.member[rows]) for g in self.groups),
        )

    @property
    def keys(self) -> list[np.ndarray]:
        return [c.values for c in self.covariates] + [g.member for g in self.groups]


@dataclass(frozen=True, eq=False)
class MakeUp:
    """What a view from `Fit.standardised` averages over. `row`, `mass` and `expected` are (unit, occasion).

    Attributes:
        shares: (row, stratum). A row sums to 1, or is empty where a unit has no make-up.
        row: the row of `shares` that applies.
        mass: what an occasion weighs in its unit's average over several.
        is_size: whether `mass` is a population or an exposure, and so also weighs units in larger areas.
        expected: for a ratio, the mean rating that the whole map's rates would give; otherwise 1.
    """

    standard: Standard
    strata: Strata
    shares: sparse.csr_array
    row: NDArray[np.intp]
    mass: Floats
    is_size: bool
    expected: Floats

    def mean(self, units: NDArray[np.intp] | slice, occasion: int, value: Callable[..., Floats]) -> Floats:
        """Average `value(positions among the units, a stratum for each)`, (draw, position), over strata."""
        rows = self.row[units, occasion]
        starts, ends = self.shares.indptr[rows], self.shares.indptr[rows + 1]
        total = np.zeros((len(value(rows[:0], rows[:0])), len(rows)))
        for step in range((ends - starts).max(initial=0)):
            positions = np.flatnonzero(starts + step < ends)
            entries = starts[positions] + step
            at = slice(None) if len(positions) == len(rows) else positions
            total[:, at] += self.shares.data[entries] * value(at, self.shares.indices[entries])
        return total

    def pooled(
        self, units: NDArray[np.intp] | slice, occasions: Sequence[int], mean: Callable[[int], Floats]
    ) -> Floats:
        """Combine the occasions' means, (draw, unit). A unit with no make-up, or none expected, gets NaN."""
        total = sum((self.mass[units, o] * mean(o) for o in occasions), np.zeros(()))
        base = (self.mass[units] * self.expected[units])[:, occasions].sum(axis=1)
        return total / np.where(base > 0, base, np.nan)

    def area_weights(self, occasions: Sequence[int], usual: Floats) -> Floats:
        """With these, an area's value is its units' summed totals over their summed sizes or expected."""
        own = (self.mass * self.expected)[:, occasions].mean(axis=1)
        return own if self.is_size else own * usual


@dataclass(frozen=True, eq=False, kw_only=True)
class StandardisedRatings(Ratings):
    standard: Standard


@dataclass(frozen=True, eq=False, kw_only=True)
class RatingsOverExpected(StandardisedRatings):
    """`expected` is what the whole map's rates would give each of a row's ratings."""

    expected: Floats

    def take(self, rows: NDArray[np.integer] | NDArray[np.bool_]) -> Ratings:
        taken: Any = super().take(rows)
        return replace(taken, expected=self.expected[rows])

    @property
    def observed(self) -> Floats:
        if self.weight_factor is not None:
            return replace(self, weight_factor=None).observed
        base = self.total(self.expected)
        shown = (base > 0) & ~np.isnan(super().observed)
        return np.divide(self.total(self.recoded), base, out=np.full(self.n_units, np.nan), where=shown)


@dataclass(frozen=True, eq=False, kw_only=True)
class StratifiedRatings(StandardisedRatings):
    """A unit's `observed` is the weighted mean of its strata's, or NaN if it has no rating in one of them.

    Attributes:
        stratum, share: each row's, and that stratum's share in the make-up.
        needed: the number of strata in the make-up that applies to the row.
    """

    stratum: NDArray[np.intp]
    share: Floats
    needed: NDArray[np.intp]

    def take(self, rows: NDArray[np.integer] | NDArray[np.bool_]) -> Ratings:
        taken: Any = super().take(rows)
        return replace(taken, stratum=self.stratum[rows], share=self.share[rows], needed=self.needed[rows])

    @property
    def observed(self) -> Floats:
        if self.weight_factor is not None:
            return replace(self, weight_factor=None).observed
        first, part = distinct_rows([self.unit, self.stratum])
        sizes = self.effective * (1.0 if self.exposure is None else self.exposure)
        size, unit = np.bincount(part, sizes), self.unit[first]
        means = np.bincount(part, self.effective * self.recoded) / size
        shares, needed = np.bincount(part, sizes * self.share) / size, np.zeros(self.n_units, np.intp)
        np.maximum.at(needed, self.unit, self.needed)
        found, base, total = (
            np.bincount(unit, x, self.n_units) for x in (shares > 0, shares, shares * means)
        )
        shown = (found >= needed) & (base > 0) & ~np.isnan(super().observed)
        return np.divide(total, base, out=np.full(self.n_units, np.nan), where=shown)


def plain_fields(ratings: Ratings) -> dict[str, Any]:
    """What any ratings have, from which to make them crude or standardised."""
    return {field.name: getattr(ratings, field.name) for field in fields(Ratings)}


def is_discrete(covariate: Covariate) -> bool:
    return covariate.levels is not None or len(np.unique(covariate.values)) <= 2
