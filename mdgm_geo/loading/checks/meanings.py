"""Rows that are not single ratings of one thing: counts by answer, or several variables in one column."""

import re

import numpy as np
import pandas as pd

from ...data.names import name_key, normalise
from ...errors import examples
from ..columns.reader import percentages
from ..matching.id_columns import is_row_counter
from ..notes import Notes, option
from ..tables.table import Column, name_words
from .layout import Layout, crossed, is_time, n_distinct

VARIABLE_NAME = re.compile(
    r"(short)?(var|variable|measure|indicator|metric|statistic|question|attribute|series|parameter|characteristic)"
    r"(name|id|code|label|text|type)?"
)
_COUNT_NAME = re.compile(
    r"n|count|counts|cnt|freq|frequency|tally|respondents|responses|answers|anzahl|nombre|aantal|"
    r"number|num|total|people|persons|households|votes|cases"
)
_SHARE = re.compile(r"%|\b(percent(age)?|pct|pc|share|proportion|rate|prozent|porcentaje|pourcentage)\b")
_COUNT = re.compile(r"\b(counts?|number|nr|n|value|estimate|anzahl|nombre|numero)\b")
_MOST_ANSWERS = 30
_CROSSED_SHARE = 0.8  # the share of all pairs of a unit and a level that occur


def doubt_counts_by_answer(layout: Layout, notes: Notes) -> bool:
    """The sign is that no answer comes twice in a unit, too regularly for chance, beside whole numbers."""
    rating, weights = layout.rating, layout.named("weights")
    n_answers, n_rows = len(rating.values), len(layout.unit)
    if layout.denominator or layout.named("frequency") or not 1 < n_answers <= min(_MOST_ANSWERS, n_rows / 2):
        return False
    labels = [
        column
        for column in (*layout.others, *layout.named("covariates"))
        if len(column.values) <= n_rows / n_distinct(layout.unit)
        and n_distinct(rating.codes, column) > n_answers
    ]
    candidates = [
        (any(map(_COUNT_NAME.fullmatch, name_words(c.name)[:1] + name_words(c.name)[-1:])), c)
        for c in (*weights, *layout.others)
    ]
    for named, column in sorted(candidates, key=lambda pair: not pair[0]):
        cell = crossed(layout.cell, [c for c in labels if c is not column])
        if n_distinct(cell, rating) < n_rows or is_time(column) or is_row_counter(column):
            continue
        counts = layout.numbers(column)
        counts = counts[np.isfinite(counts)]
        if (
            2 * len(counts) < n_rows
            or (counts % 1).any()
            or counts.min() < 0
            or n_distinct(cell, column) == n_distinct(cell)
        ):
            continue
        chance = np.log1p(-pd.Series(cell).groupby(cell).cumcount() / n_answers).sum()
        if chance < np.log(0.15 if named else 0.02 if column in weights else 1e-3):
            notes.doubt(
                "counts-by-answer",
                f"{rating.source} has one row for each answer in {rating.name!r}, so {column.name!r} looks "
                f"like the number who gave it. If it is, set "
                f"{option('frequency', column.name)}{' in place of the weights' * (column in weights)}.",
            )
            return True
    return False


def doubt_variables(layout: Layout, notes: Notes) -> bool:
    """Doubt a table where a unit's rows are of different variables.

    Rows by year or by sex are rightly pooled, so a column is suspect only for its name, for levels that are
    counts and percentages, or for values of a different size at each level.
    """
    cell, rating = layout.cell, next(iter(layout.named("frequency")), layout.rating)
    n_cells = n_distinct(cell)
    for column in layout.others:
        n_levels, named = len(column.values), VARIABLE_NAME.fullmatch(name_key(column.name))
        if n_levels > len(cell) / 2 or (n_pairs := n_distinct(cell, column)) == n_cells:
            continue
        if not named and n_pairs < _CROSSED_SHARE * n_cells * n_levels:
            continue
        levels = sorted(column.texts())
        counts = _counts_beside_shares(layout, rating, column)
        if named or counts or (not layout.denominator and _differ_in_size(layout, rating, column)):
            notes.doubt(
                "mixed-variables",
                f"{column.title}, tells each unit's rows apart ({examples(levels)}), so "
                f"{'counts and percentages' if counts else 'different things'} may be pooled in "
                f"{rating.name!r}. Choose rows with "
                f"{option('where', {column.name: (counts or levels)[:1]})}.",
            )
            return True
    return False


def _counts_beside_shares(layout: Layout, rating: Column, by: Column) -> list[str]:
    """Return the levels that are counts, if the others are percentages by their name, sign or sum."""
    texts = by.texts()
    words = [normalise(text).replace("_", " ") for text in texts]
    shares = np.array([bool(_SHARE.search(text)) for text in words])
    if not any(_COUNT.search(text) for text, share in zip(words, shares, strict=True) if not share):
        shares = np.bincount(by.codes, percentages(rating)) > by.counts() / 2
    if not shares.any() and len(texts) <= 3:
        sums = pd.Series(layout.numbers(rating)).groupby([by.codes, layout.cell]).agg(["sum", "size"])
        whole = ((abs(sums["sum"] - 100) <= 1) & (sums["size"] > 1)).groupby(level=0)
        shares = (whole.all() & (whole.size() > 2)).to_numpy()
    return sorted(np.array(texts)[~shares].tolist()) if shares.any() else []


def _differ_in_size(layout: Layout, rating: Column, by: Column) -> bool:
    values = pd.Series(layout.numbers(rating)).groupby(by.codes)
    low, middle, high = values.min(), values.median().abs(), values.max()
    # A scale's few values can fall apart by chance.
    return bool(
        high.max() - low.min() > 10
        and (low < high).all()
        and (low.min() >= 0 or low.max() > 10 * (high - low).min())
        and (values.size().min() > 4 or values.size().nunique() == 1)
        and (low.max() > 2 * high.min() or 0 < 10 * middle.min() < middle.max())
    )
