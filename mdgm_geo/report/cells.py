"""Numbers as the report writes them, and its tables, which are plain HTML so that they print."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..answers.wording import Numbers, percents
from ..posterior.draws import Floats
from ..posterior.posterior import Posterior
from ..posterior.quantity import Quantity
from ..posterior.support import Support
from .prose import number

Texts = NDArray[np.object_]
NONE = "none"
Columns = dict[str, ArrayLike]
#: What a row's name shows on the map: a `unit` or a `spot` by its number, and any other `period` or `map`.
Link = Mapping[str, int | str]


def written(values: ArrayLike, write: Callable[[float], str], missing: str = NONE) -> Texts:
    """Write each distinct value once."""
    distinct, of_unit = np.unique(np.asarray(values, float), return_inverse=True)
    return np.array([write(x) if math.isfinite(x) else missing for x in distinct.tolist()], object)[of_unit]


def plain_numbers(values: ArrayLike, after: str = "") -> Texts:
    values = np.array(values, float)
    known = np.isfinite(values)
    spread = float(np.ptp(values[known])) if known.any() else 0.0
    # Rounded first, as `number` would, a large map's values are far fewer to write.
    usual = known & (np.abs(values) >= 1e-6)
    sizes = np.minimum(np.abs(values[usual]) / 100, max(spread, 1e-12) / 10 if spread else np.inf)
    powers = 10.0 ** np.maximum(-np.floor(np.log10(sizes)), 0)
    values[usual] = np.round(values[usual] * powers) / powers
    return written(values, lambda x: number(x, spread) + after)


def levels(values: ArrayLike, quantity: Quantity) -> Texts:
    """Write values of the rating's own quantity."""
    return plain_numbers((100 if quantity.unit else quantity.factor) * np.asarray(values), quantity.unit)


def counts(values: ArrayLike, missing: str = NONE) -> Texts:
    return written(values, "{:,.0f}".format, missing)


def chances(values: ArrayLike) -> Texts:
    """Rounded towards a half, so that what is not credible never reads as 95% or 5%."""

    def write(p: float) -> str:
        percent = math.floor(100 * p + 1e-9) if p > 0.5 else math.ceil(100 * p - 1e-9)
        return ">99%" if p > 0.99 else "<1%" if p < 0.01 else f"{percent}%"

    return written(values, write)


def intervals(low: Texts, high: Texts) -> Texts:
    return np.where(low == NONE, low, low + " to " + high)


def support(fit: Posterior, members: Sequence[NDArray[np.intp]] | None = None) -> tuple[str, Texts]:
    """What each unit's estimate rests on, or each group's, after its heading."""
    ratings = fit.data.ratings
    found = Support(ratings, members)
    if fit.family_class.name == "poisson":
        return "events", np.where(found.n_ratings > 0, found.written_events(), NONE)
    rated = (
        "answers" if fit.data.questions else "values" if fit.family_class.name == "gaussian" else "ratings"
    )
    texts = np.where(found.few, ratings.too_few, counts(found.n_ratings))
    return "trials" if ratings.of_trials else rated, texts


class Row(NamedTuple):
    name: str
    cells: list[str]
    link: Link | None


@dataclass(frozen=True)
class Table:
    """Of the `rows`, those in `shown` are on the page and the rest open on request.

    Attributes:
        words: the headings of the columns that hold no numbers.
        left_out: how many more rows there would be.
    """

    corner: str
    headings: list[str]
    rows: list[Row]
    shown: list[int]
    words: Sequence[str]
    left_out: int

    @classmethod
    def of(
        cls,
        corner: str,
        names: Sequence[str],
        columns: Mapping[str, ArrayLike],
        *,
        shown: Iterable[int] | None = None,
        links: Sequence[Link] | None = None,
        words: Sequence[str] = (),
        left_out: int = 0,
    ) -> "Table":
        texts = [[*map(str, row)] for row in zip(*map(np.asarray, columns.values()), strict=True)]
        rows = [Row(name, texts[i], links[i] if links else None) for i, name in enumerate(names)]
        everything = range(len(rows))
        chosen = sorted({*everything} if shown is None else {*map(int, shown)}.intersection(everything))
        if len(rows) <= 1.3 * len(chosen):  # a few rows are not worth a click
            chosen = [*everything]
        return cls(corner, list(columns), rows, chosen, words, left_out)


def estimates(figures: Floats, quantity: Quantity, *, signed: bool = False) -> list[str]:
    """Write each place's estimate and interval, which are (3, place), all to one precision."""
    numbers = precision(figures, quantity)
    write = (lambda x: numbers.plain(x, "+")) if signed else numbers.level
    return [NONE if np.isnan(x) else f"{write(x)} ({write(a)} to {write(b)})" for x, a, b in figures.T]


def annual_changes(figures: Floats) -> list[str]:
    width = _telling_width(figures)
    return [NONE if np.isnan(x[0]) else "{} ({} to {})".format(*percents(x, width)) for x in figures.T]


def ranks(figures: Floats) -> Texts:
    rank, best, worst = map(counts, figures)
    return np.where(rank == NONE, rank, rank + " (" + intervals(best, worst) + ")")


def precision(figures: Floats, quantity: Quantity) -> Numbers:
    return Numbers(quantity, _telling_width(figures))


def _telling_width(figures: Floats) -> float:
    """Narrow enough for most rows, and for the first, which the findings quote."""
    widths = figures[2] - figures[1]
    widths = widths[widths > 0]
    return float(min(widths[0], np.quantile(widths, 0.25))) if len(widths) else 0.0
