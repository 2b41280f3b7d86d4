"""Joint draws of places, and what is read from them: estimates, intervals, exceedance chances and ranks.

A place is a unit, a larger area, a region or the whole map. Each is a weighted mean of the same draws of the
units, so all get their figures from one class.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..errors import InputError
from .draws import Floats
from .unit_draws import Index, UnitDraws, blocks

PREDICTED = ("predicted", "predicted_sd", "predicted_q05", "predicted_q95")
FALSE_SHARE = 0.1
#: The chance that an interval holds, unless the user says otherwise; and always that of `q05` to `q95`.
CI = 0.9
# Each pass over the draws ranks this many blocks' worth of places.
_BLOCKS_PER_PASS = 256
# Draws are `kept` if they take 256 MB or less.
_MOST_KEPT = 2**25


def tails(ci: float) -> tuple[float, float]:
    """The quantiles that end a central interval."""
    return round((1 - ci) / 2, 12), round((1 + ci) / 2, 12)


def interval(draws: Floats, ci: float = CI) -> Floats:
    """The ends of the interval, along the first axis."""
    return np.quantile(draws, tails(ci), axis=0)


@dataclass(frozen=True, eq=False)
class PlaceDraws:
    """`size` draws of `count` places, worked out in blocks, since all at once would not fit a large map.

    Attributes:
        values: from some of the places to their draws, (draw, place). A place with no estimate has NaN.
        means: gives the posterior means, where more draws than these are known.
        each_draw: yields every place's values in blocks of draws, where that has a way of its own.
    """

    size: int
    count: int
    values: Callable[[Index], Floats]
    means: Callable[[], Floats] | None = None
    each_draw: Callable[[], Iterator[Floats]] | None = None

    @classmethod
    def of_units(cls, draws: UnitDraws, means: Callable[[], Floats] | None = None) -> "PlaceDraws":
        return cls(draws.size, draws.ratings.n_units, draws.predicted, means, draws.predicted_draws)

    def kept(self) -> "PlaceDraws":
        """The same draws, worked out only once if there is room."""
        if self.size * self.count > _MOST_KEPT:
            return self
        return PlaceDraws(
            self.size,
            self.count,
            lambda rows: np.array(self.all[:, rows], order="C"),
            self.means,
            self._in_rows,
        )

    def averaged(self, shares: sparse.csr_array) -> "PlaceDraws":
        """The draws of weighted means of these places. `shares` is (mean, place); an empty row gives NaN."""

        def values(rows: Index) -> Floats:
            chosen = shares[rows]
            members, total = chosen.indices, np.zeros((chosen.shape[0], self.size))
            for block in blocks(len(members), self.size):
                total += chosen[:, members[block]] @ self.values(members[block]).T
            return np.where(np.diff(chosen.indptr) > 0, total.T, np.nan)

        def means() -> Floats:
            return np.where(np.diff(shares.indptr) > 0, shares @ np.nan_to_num(self.mean), np.nan)

        return PlaceDraws(self.size, shares.shape[0], values, means)

    def take(self, places: NDArray[np.intp]) -> "PlaceDraws":
        return PlaceDraws(
            self.size, len(places), lambda rows: self.values(places[rows]), lambda: self.mean[places]
        )

    def resampled(self, draws: NDArray[np.intp]) -> "PlaceDraws":
        return PlaceDraws(len(draws), self.count, lambda rows: self.values(rows)[draws], lambda: self.mean)

    def __sub__(self, other: "PlaceDraws") -> "PlaceDraws":
        def values(rows: Index) -> Floats:
            return self.values(rows) - other.values(rows)

        return PlaceDraws(self.size, self.count, values, lambda: self.mean - other.mean)

    def blocks(self) -> Iterator[Floats]:
        return map(self.values, blocks(max(self.count, 1), self.size))

    def by_draw(self) -> Iterator[Floats]:
        """Yield every place's values, in blocks of draws."""
        return self._in_rows() if self.each_draw is None else self.each_draw()

    def _in_rows(self) -> Iterator[Floats]:
        return (self.all[block] for block in blocks(self.size, self.count))

    @cached_property
    def all(self) -> Floats:
        """Every draw, (draw, place). It is for a few places, or those that are `kept`."""
        values = np.empty((self.size, self.count))
        for block in blocks(self.count, self.size):
            values[:, block] = self.values(block)
        return values

    @cached_property
    def moments(self) -> Floats:
        """The mean and the sd of these draws, (2, place)."""
        return np.hstack([[block.mean(axis=0), block.std(axis=0)] for block in self.blocks()])

    @cached_property
    def mean(self) -> Floats:
        return self.moments[0] if self.means is None else self.means()

    @property
    def known(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.mean)

    @cached_property
    def _found(self) -> dict[Hashable, Floats]:
        return {}

    def _once(self, key: Hashable, find: Callable[[], Floats]) -> Floats:
        if key not in self._found:
            self._found[key] = find()
        return self._found[key]

    def _ends(self, ci: float) -> Floats:
        return self._once(("ends", ci), lambda: np.hstack([interval(block, ci) for block in self.blocks()]))

    @property
    def interval(self) -> Floats:
        return self._ends(CI)

    def figures(self, ci: float) -> Floats:
        """The mean and the ends of its interval, (3, place)."""
        return np.vstack([self.mean, self._ends(ci)])

    def summary(self) -> dict[str, Floats]:
        """The four `predicted` columns."""
        sd, low, high = np.hstack([[block.std(axis=0), *interval(block)] for block in self.blocks()])
        return dict(zip(PREDICTED, (self.mean, sd, low, high), strict=True))

    def against(self, level: Floats | float) -> "Exceedance":
        """How each place stands to a level, which may differ from draw to draw."""
        levels = np.broadcast_to(np.asarray(level, float), self.size)
        above, below = np.hstack([tail_probabilities(block, levels) for block in self.blocks()])
        return Exceedance(self, levels, above, below)

    @property
    def ranks(self) -> dict[str, Floats]:
        return dict(zip(("rank", "rank_q05", "rank_q95"), self.ranked(CI), strict=True))

    def ranked(self, ci: float) -> Floats:
        """Each place's median rank and the ends of its interval, (3, place).

        Places that tie in a draw could hold any of the ranks that they share. So the rank takes the middle
        one, the interval's start the first, and its end the last.
        """

        def find() -> Floats:
            known, table = np.flatnonzero(self.known), np.full((3, self.count), np.nan)
            for block in blocks(len(known), -(-self.size // _BLOCKS_PER_PASS)):
                table[:, known[block]] = self._rank_quantiles(known, block, tails(ci))
            return table

        return self._once(("ranks", ci), find)

    def among_highest(self, k: int) -> Floats:
        """Each place's chance of being among the k highest. Places that tie for the last share it."""

        def find() -> Floats:
            known, chances = self.known, np.where(self.known, 0.0, np.nan)
            places = min(k, int(known.sum()))
            for values in (values[:, known] for values in self.by_draw() if places):
                last = np.partition(values, -places)[:, -places, None]
                above, tied = values > last, values == last
                left = (places - above.sum(axis=1)) / tied.sum(axis=1)
                chances[known] += above.sum(axis=0) + left @ tied
            return chances / self.size

        return self._once(("top", k), find)

    def _rank_quantiles(self, known: NDArray[np.intp], block: slice, ends: tuple[float, float]) -> Floats:
        first, last = np.empty((2, len(known[block]), self.size), np.int32)
        for draw, values in enumerate(row for rows in self.by_draw() for row in rows):
            _, tie, sizes = np.unique(-values[known], return_inverse=True, return_counts=True)
            last[:, draw] = np.cumsum(sizes)[tie[block]]
            first[:, draw] = last[:, draw] - sizes[tie[block]] + 1
        parts = [
            [
                np.median(first[rows] + last[rows], axis=1) / 2,
                np.quantile(first[rows], ends[0], axis=1, method="lower"),
                np.quantile(last[rows], ends[1], axis=1, method="higher"),
            ]
            for rows in blocks(len(first), self.size)
        ]
        return np.hstack(parts)


@dataclass(frozen=True, eq=False)
class Exceedance:
    """Each of the `places`' chances of being `above` a `level`, and `below` it; NaN if it has no estimate."""

    places: PlaceDraws
    level: Floats
    above: Floats
    below: Floats

    def credible(self, *, below: bool = False, false_share: float = FALSE_SHARE) -> NDArray[np.intp]:
        """The places that are credibly on one side of the level, from the most extreme on."""
        found = np.flatnonzero(is_credible(self.below if below else self.above, false_share))
        means = self.places.mean[found]
        return found[np.argsort(means if below else -means, kind="stable")]

    @property
    def any_credible(self) -> bool:
        return bool(len(self.credible()) or len(self.credible(below=True)))


def tail_probabilities(values: Floats, level: Floats) -> Floats:
    """The chances that each column of draws is above the level, and below it, (2, place).

    Where all units share one value, their mean differs from it only by rounding, and none is on either side.
    """
    gaps = values - level[:, None]
    rounding = 1e-12 * np.abs(np.nan_to_num(level, posinf=0, neginf=0))[:, None]
    chances = [(gaps > rounding).mean(axis=0), (gaps < -rounding).mean(axis=0)]
    return np.where(np.isnan(values[0]), np.nan, chances)


def is_credible(chances: Floats, false_share: float = FALSE_SHARE) -> NDArray[np.bool_]:
    """Mark the chances above 1 - `false_share`.

    A limit on their average doubt alone would let sure places carry in doubtful ones, which beside a sharp
    edge are often false.
    """
    if isinstance(false_share, bool) or not isinstance(false_share, Real) or not 0 < float(false_share) < 1:
        raise InputError(
            f"false_share (--false-share) must be between 0 and 1, such as 0.1 for 10%; not {false_share!r}."
        )
    return chances + false_share > 1 + 1e-12  # a chance of just 0.9 must not pass by rounding
