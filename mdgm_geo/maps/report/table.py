"""A table of answers, which is plain HTML: it prints, and shows where scripts do not run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...answers.wording import Numbers
from ...results.quantity import Quantity
from .cells import NONE

Columns = dict[str, ArrayLike]
#: "unit" or "spot", and the number of the one to show on the map.
Link = tuple[str, int]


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


def estimates(table: pd.DataFrame, quantity: Quantity, column: str = "predicted") -> list[str]:
    """Write each row's estimate and interval, all to one precision."""
    mean, low, high = (table[f"{column}{end}"].to_numpy() for end in ("", "_q05", "_q95"))
    numbers = precision(table, quantity, column)
    write = (lambda x: numbers.plain(x, "+")) if column == "change" else numbers.level
    return [
        NONE if np.isnan(x) else f"{write(x)} ({write(a)} to {write(b)})"
        for x, a, b in zip(mean, low, high, strict=True)
    ]


def precision(table: pd.DataFrame, quantity: Quantity, column: str) -> Numbers:
    """Enough for most rows, and for the first, which the findings quote."""
    widths = (table[f"{column}_q95"] - table[f"{column}_q05"]).loc[lambda width: width > 0]
    return Numbers(quantity, float(min(widths.iloc[0], widths.quantile(0.25))) if len(widths) else 0.0)
