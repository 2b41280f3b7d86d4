"""Whether a unit's rows may be pooled, judged by what tells them apart.

All the rows of a cell, a unit in a period, are pooled. That is right if they are parts to add up, as the
sexes are. So each column that splits the cells is asked how its levels relate: whether one is the total of
others, whether they are different quantities, or whether they share one population. If it is the rating that
splits them, the rows may be counts by answer; and if nothing does, they may be copies.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np
import pandas as pd

from ..data.names import name_key, normalise
from ..errors import InputError, counted, examples
from .columns.dates import read_dates
from .columns.numbers import percentages, to_numbers
from .matching.id_columns import is_row_counter
from .notes import Notes, option
from .options import RatingOptions
from .panels.labels import label_times
from .polygons.plane import Floats
from .rows import answers_in
from .tables.files import CHEAP_CELLS, MOST_COLUMNS
from .tables.reading import widened
from .tables.table import (
    ROW_COUNTERS,
    TOTAL_LABEL,
    UNIT,
    Codes,
    Field,
    Mask,
    as_texts,
    combinations_of,
    distinct,
    field_of,
    fields_of,
    n_combinations,
    n_distinct,
    name_of,
    name_words,
    scalar_columns,
    title_of,
)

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

_TIME_NAME = re.compile(
    r"(year|yr|date|time|period|wave|round|month|quarter|week|day|visit|season|jahr|annee|ano|anno|jaar|fecha|datum)s?"
)

_LASTING = re.compile(r"sex|gender|birth.*|born|dob|race|ethnicity")
_RATER = re.compile(r"(rater|observer|interviewer|auditor|inspector|coder|judge|surveyor|enumerator|team)s?")
_AGES_APART, _MANY_MORE = 15, 1.3

_MOST_LEVELS, _MOST_LEVELS_IN_PAIRS, _MOST_UNITS = 200, 12, 500
_BY_CHANCE = 1e-3

_MOST_ANSWERS = 30
_ENOUGH_ROWS, _ENOUGH_TALLIES = 10, 3
_MOST, _NEARLY_ALL = 0.8, 0.9


@dataclass(frozen=True, eq=False)
class _Split:
    """A column that tells a unit's rows apart.

    Attributes:
        codes, levels: each row's level, and the levels as text.
        modelled: whether an option names it, so that its levels are not simply pooled.
        n_pairs: the number of pairs of a cell and a level that occur.
    """

    column: pd.Series
    codes: Codes
    levels: list[str]
    modelled: bool
    n_pairs: int

    def choosing(self, levels: list[str]) -> str:
        return option("where", {name_of(self.column): levels})


class _Pool:
    """The rows that would be pooled.

    Attributes:
        unit, cell: each row's, numbered from 0.
        rating, size: the fullest column of ratings, and any trials or exposure that it has.
        others: the columns that no option names.
        tallies: the frequencies and weights.
    """

    def __init__(self, rows: pd.DataFrame, options: RatingOptions, others: list[Field]) -> None:
        self._rows, self._options, self._numbers = rows, options, dict[Field, Floats]()
        first = int(answers_in(rows, options).sum(axis=1).argmax())
        self.rating = rows[options.fields["rating"][first]]
        self.size = rows[options.sizes[first]] if options.sizes and not options.events else None
        self.others, self.tallies = scalar_columns(rows, others), self.named("frequency", "weights")
        self.unit = combinations_of(rows[UNIT].to_numpy())
        self.cell = combinations_of(self.unit, *self.named("period"))
        self.n_units, self.n_cells = int(self.unit.max()) + 1, int(self.cell.max()) + 1

    def named(self, *keywords: str) -> list[pd.Series]:
        """Return the columns that these options name, except the polygons' covariates and the like."""
        fields = [(k, field) for k in keywords for field in self._options.fields[k]]
        return [self._rows[field] for k, field in fields if k == "period" or not field.of_units]

    def numbers(self, column: pd.Series) -> Floats:
        if (field := field_of(column)) not in self._numbers:
            self._numbers[field] = to_numbers(column, self._options.decimal or field.file_decimal or ".")
        return self._numbers[field]

    def splits(self) -> Iterator[_Split]:
        modelled = self.named("covariates", "period") + ([self.rating] if self.tallies else [])
        for i, column in enumerate((*modelled, *self.others)):
            codes, values = distinct(column)
            if 1 < len(values) <= len(codes) / 2 + 1 and n_combinations(self.unit, codes) > self.n_units:
                yield _Split(
                    column, codes, as_texts(values), i < len(modelled), n_combinations(self.cell, codes)
                )


def doubt_pooling(rows: pd.DataFrame, id_name: str, options: RatingOptions, notes: Notes) -> None:
    per_unit = np.bincount(rows[UNIT].to_numpy())
    if per_unit.max() < 2:
        return
    width = sum(not field.of_units for field in fields_of(rows)) + len(rows.attrs["unread"])
    # Of a large table, other columns are worth a look only if it is tallied, or many units have most rows.
    even = (per_unit == per_unit.max()).sum() > max(1, (per_unit > 0).sum() / 3)
    full = (
        bool((options.sizes and not options.events) or options.frequency)
        or even
        or len(rows) * min(width, MOST_COLUMNS) <= CHEAP_CELLS
    )
    rows = widened(rows) if full else rows
    own = [field for field in fields_of(rows) if not field.of_units]
    named = [options.fields[k] for k in ("ratings_id", "lon", "lat", "rating", "period")]
    used = [*chain(*named), *options.sizes, *options.terms]
    others = [
        field
        for i, field in enumerate(own)
        if field not in used
        and ((full and i < MOST_COLUMNS) or VARIABLE_NAME.fullmatch(name_key(field.name)))
    ]
    pool = _Pool(rows, options, others)
    details = [
        f for f in used if f not in options.fields["ratings_id"] and (f in options.sizes or not f.of_units)
    ]
    if options.events:
        if full and width <= MOST_COLUMNS:
            _doubt_copies(pool, [rows[f] for f in details], notes)
        return
    _doubt_restarts(pool, ":".join(f.name for f in options.fields["ratings_id"]) or id_name, notes)
    splits = list(pool.splits())
    totals = [split for split in splits if _doubt_total(pool, split, notes)]
    pooled = [
        s for s in splits if not s.modelled and s.n_pairs > pool.n_cells and len(s.levels) <= len(rows) / 2
    ]
    # One fault can look like another, so only the first is named.
    if _doubt_counts_by_answer(pool, notes) or totals or any(_doubt_variable(pool, s, notes) for s in pooled):
        return
    if full and width <= MOST_COLUMNS and _doubt_copies(pool, [rows[f] for f in details], notes):
        return
    # An exposure on the polygons has one reading: it counts once.
    if not any(field.of_units for field in options.fields["exposure"]):
        _doubt_repeated_population(pool, pooled, notes)


def is_time(column: pd.Series) -> bool:
    if any(_TIME_NAME.fullmatch(name_key(word)) for word in name_words(name_of(column))):
        return True
    sample = distinct(column.head(20))[1]
    times = label_times(as_texts(sample))
    try:
        return bool(times and times.step) or not np.isnat(read_dates(sample, None, np.zeros_like)).any()
    except ValueError:
        return True


def _doubt_total(pool: _Pool, split: _Split, notes: Notes) -> bool:
    """Doubt a level that is the total of others. Refuse one among the periods."""
    field, levels = field_of(split.column), split.levels
    if len(levels) > _MOST_LEVELS:
        return False
    amounts = [[tally] for tally in pool.tallies]
    if field is not field_of(pool.rating):
        amounts.insert(0, [column for column in (pool.rating, pool.size) if column is not None])
    tries = (_totals(pool.unit, split.codes, list(map(pool.numbers, columns))) for columns in amounts)
    by_sums, is_period = next(filter(None, tries), []), field in map(field_of, pool.named("period"))
    if by_sums and (times := label_times(levels)) and (times.step or is_period):
        by_sums = [i for i in by_sums if re.fullmatch(r"0+|-?99+", levels[i])]  # a real period is no total
    if not (totals := by_sums or _named_totals(pool, split.codes, levels)):
        return False
    total, parts = levels[totals[0]], sorted(level for i, level in enumerate(levels) if i not in totals)
    why = (
        "which is a total: its rows are the sums of others"
        if by_sums
        else "beside others, and it looks like a total"
    )
    message = (
        f"{field.title}, has the level {total!r}, {why}. Together they count twice. Choose rows with "
        f"{split.choosing(parts if split.modelled or not total else [total])}."
    )
    if is_period:
        raise InputError(message)
    notes.doubt("totals", message, np.isin(split.codes, totals))
    return True


def _named_totals(pool: _Pool, codes: Codes, texts: list[str]) -> list[int]:
    """Rates and means do not add up, so only its name gives their total away. `Both` is also an answer."""
    totals = [i for i, text in enumerate(texts) if re.search(TOTAL_LABEL, normalise(text))]
    if not totals or len(rows := np.bincount(combinations_of(pool.unit, codes))) < _MOST * pool.n_units * len(
        texts
    ):
        return []
    even = np.ptp(rows) == 0 or pool.size is not None
    return [i for i in totals if even or normalise(texts[i]) not in ("all", "both")]


def _totals(unit: Codes, codes: Codes, amounts: list[Floats]) -> list[int]:
    """Return the levels that are sums of others, the largest first. The first of the amounts must add up."""
    n_levels, used = int(codes.max()) + 1, unit < _MOST_UNITS
    if n_levels < 3 or not all((amount[used] >= 0).mean() > 0.5 for amount in amounts[:1]):
        return []
    cell, size = unit[used] * n_levels + codes[used], (unit[used].max() + 1) * n_levels
    rows = np.bincount(cell, minlength=size).reshape(-1, n_levels)
    sums = [np.bincount(cell, amount[used], size).reshape(-1, n_levels) for amount in amounts]
    steps = [_rounding(amount[used]) for amount in amounts]
    order = np.argsort(-np.nansum(sums[0], axis=0), kind="stable").tolist()
    # All the rest; a run of smaller neighbours in the file, as below a subtotal; or any two.
    trials = [(order[0], order[1:])]
    if n_levels <= _MOST_LEVELS_IN_PAIRS:
        trials += [(t, list(two)) for k, t in enumerate(order) for two in combinations(order[k + 1 :], 2)]
        runs = [list(range(a, b)) for a in range(n_levels) for b in range(a + 3, n_levels + 1)]
        trials += [(t, run) for t in order for run in runs if t not in run]
    totals: list[int] = []
    for total, parts in trials:
        # A unit whose part is suppressed tells nothing, and a total has no more rows than its parts have
        # each.
        whole = (rows[:, total] > 0) & (rows[:, parts].max(axis=1) >= rows[:, total])
        complete = whole & (rows[:, parts].min(axis=1) >= rows[:, total])
        for units in (whole, complete) if 0 < complete.sum() < whole.sum() else (whole,):
            if total not in totals and units.sum() >= 2 and 2 * whole.sum() > (rows[:, total] > 0).sum():
                first = _log_chance(sums[0], total, parts, units, steps[0])
                second = (
                    len(sums) > 1
                    and first is not None
                    and _log_chance(sums[1], total, parts, units, steps[1])
                )
                tries = n_levels if parts is trials[0][1] else 10 * len(trials)
                if first is not None and first + (second or 0) < np.log(_BY_CHANCE / tries):
                    totals.append(total)
    if not totals and n_levels > 4:  # subtotals that cover the whole, so that the rest add up to it twice
        twice = sums[0] * np.where(np.arange(n_levels) == order[0], 2, 1)
        chance = _log_chance(twice, order[0], order[1:], rows.min(axis=1) > 0, 0)
        totals = [order[0]] if chance is not None and chance < np.log(_BY_CHANCE / 10 / n_levels) else []
    return sorted(totals, key=order.index)


def _log_chance(sums: Floats, total: int, parts: list[int], units: Mask, step: float) -> float | None:
    """Return the log of the chance that counts would add up so well by luck, or None if they do not."""
    whole, pieces = sums[units, total], sums[units][:, parts]
    telling = (whole > 0) | (pieces.sum(axis=1) > 0)
    whole, pieces = whole[telling], pieces[telling]
    gap = abs(whole - pieces.sum(axis=1))
    # Exactly; then as after rounding, or the small changes that keep a census confidential.
    for slack in (1e-9 * whole, np.maximum(step * (len(parts) + 1) / 2, np.minimum(whole / 200, 10))):
        agree = gap <= slack
        if agree.sum() >= max(2, _MOST * len(gap)) and np.ptp(whole[agree]) > 0:
            shared = agree & ((pieces > 0).sum(axis=1) > 1)
            grain = step if 0 < step < 1 else max(step, 1)
            chance = (2 * gap[agree].max() + grain) / np.sqrt(4 * np.pi * np.maximum(whole[shared], 1e-9))
            misses = int((~agree).sum())
            return float(np.log(np.minimum(chance, 1)).sum()) + misses * float(np.log(len(gap)))
    return None


def _rounding(amounts: Floats) -> float:
    """Return what the numbers were rounded to, or 0 if they are whole and exact."""
    amounts = amounts[np.isfinite(amounts)]
    for step in (1000, 100, 10, 5, 3, 1, 0.1, 0.01, 0.001):
        if np.allclose(amounts / step, np.round(amounts / step), rtol=0, atol=1e-6):
            return 0 if step == 1 else step
    return 1e-4


def _doubt_counts_by_answer(pool: _Pool, notes: Notes) -> bool:
    """The sign is that no answer comes twice in a unit, too regularly for chance, beside whole numbers."""
    rating, weights, n_rows = pool.rating, pool.named("weights"), len(pool.unit)
    candidates = [*weights, *pool.others]
    if pool.size is not None or pool.named("frequency") or not candidates:
        return False
    if not 1 < (n_answers := n_distinct(rating)) <= min(_MOST_ANSWERS, n_rows / 2):
        return False
    strata = [
        column
        for column in (*pool.others, *pool.named("covariates"))
        if n_distinct(column) <= n_rows / pool.n_units and n_combinations(rating, column) > n_answers
    ]

    def is_named(column: pd.Series) -> bool:
        words = name_words(name_of(column))
        return any(map(_COUNT_NAME.fullmatch, words[:1] + words[-1:]))

    for column in sorted(candidates, key=lambda column: not is_named(column)):
        cell = combinations_of(pool.cell, *(other for other in strata if other is not column))
        if n_combinations(cell, rating) < n_rows or is_time(column) or is_row_counter(column):
            continue
        counts = pool.numbers(column)
        counts = counts[np.isfinite(counts)]
        if (
            2 * len(counts) < n_rows
            or (counts % 1).any()
            or counts.min() < 0
            or n_combinations(cell, column) == cell.max() + 1
        ):
            continue
        is_weight = any(column is weight for weight in weights)
        chance = np.log1p(-pd.Series(cell).groupby(cell).cumcount() / n_answers).sum()
        if chance < np.log(0.15 if is_named(column) else 0.02 if is_weight else _BY_CHANCE):
            notes.doubt(
                "counts-by-answer",
                f"{field_of(rating).source} has one row for each answer in {name_of(rating)!r}, so "
                f"{name_of(column)!r} looks like the number who gave it. If it is, set "
                f"{option('frequency', name_of(column))}{' in place of the weights' if is_weight else ''}.",
            )
            return True
    return False


def _doubt_variable(pool: _Pool, split: _Split, notes: Notes) -> bool:
    """Rows by year or by sex are rightly pooled, so a column is suspect only for its name, for levels that
    are counts and percentages, or for values of a different size at each level.
    """
    named = VARIABLE_NAME.fullmatch(name_key(name_of(split.column)))
    if not named and split.n_pairs < _MOST * pool.n_cells * len(split.levels):
        return False
    rating = next(iter(pool.named("frequency")), pool.rating)
    counts = _counts_beside_shares(pool, rating, split.codes, split.levels)
    if not (named or counts or (pool.size is None and _differ_in_size(pool.numbers(rating), split.codes))):
        return False
    notes.doubt(
        "mixed-variables",
        f"{title_of(split.column)}, tells each unit's rows apart ({examples(sorted(split.levels))}), so "
        f"{'counts and percentages' if counts else 'different things'} may be pooled in "
        f"{name_of(rating)!r}. Choose rows with {split.choosing([min(counts or split.levels)])}.",
    )
    return True


def _counts_beside_shares(pool: _Pool, rating: pd.Series, codes: Codes, texts: list[str]) -> list[str]:
    """Return the levels that are counts, if the others are percentages by their name, sign or sum."""
    words = [normalise(text).replace("_", " ") for text in texts]
    shares = np.array([bool(_SHARE.search(text)) for text in words])
    if not any(_COUNT.search(text) for text, share in zip(words, shares, strict=True) if not share):
        shares = np.bincount(codes, percentages(rating)) > np.bincount(codes) / 2
    if not shares.any() and len(texts) <= 3:
        sums = pd.Series(pool.numbers(rating)).groupby([codes, pool.cell]).agg(["sum", "size"])
        whole = ((abs(sums["sum"] - 100) <= 1) & (sums["size"] > 1)).groupby(level=0)
        shares = (whole.all() & (whole.size() > 2)).to_numpy()
    return sorted(np.array(texts)[~shares].tolist()) if shares.any() else []


def _differ_in_size(numbers: Floats, codes: Codes) -> bool:
    values = pd.Series(numbers).groupby(codes)
    low, middle, high = values.min(), values.median().abs(), values.max()
    # A scale's few values can fall apart by chance.
    return bool(
        high.max() - low.min() > 10
        and (low < high).all()
        and (low.min() >= 0 or low.max() > 10 * (high - low).min())
        and (values.size().min() > 4 or values.size().nunique() == 1)
        and (low.max() > 2 * high.min() or 0 < 10 * middle.min() < middle.max())
    )


def _maybe_alike(unit: Codes, columns: list[pd.Series]) -> Codes:
    """Return the rows that agree with another in their unit and decimals. Hashes take the least memory."""
    digest = pd.util.hash_array(unit)
    for column in (column for column in columns if column.dtype == float):
        digest = pd.util.hash_array(digest ^ pd.util.hash_array(column.to_numpy()))
    ordered = np.sort(digest)
    return np.flatnonzero(pd.Series(digest).isin(np.unique(ordered[1:][ordered[1:] == ordered[:-1]])))


def _doubt_copies(pool: _Pool, used: list[pd.Series], notes: Notes) -> bool:
    """Doubt a table if every row has its copy, or if rows too detailed to agree by chance do."""
    spare = [c for c in pool.others if not (name_key(name_of(c)) in ROW_COUNTERS and is_row_counter(c))]
    columns = used + spare
    tallied = pool.size is not None or bool(pool.named("frequency"))
    enough, alike = _ENOUGH_TALLIES if tallied else _ENOUGH_ROWS, _maybe_alike(pool.unit, columns)
    if len(alike) < 2 * enough:
        return False
    kind = -1 - np.arange(len(pool.unit))
    kind[alike] = combinations_of(pool.unit[alike], *(column.iloc[alike] for column in columns))
    kind = pd.factorize(kind)[0]
    if ((copies := np.bincount(kind)) > 1).sum() < enough:
        return False
    first = np.searchsorted(np.maximum.accumulate(kind), np.arange(len(copies)))
    again = first[kind] != np.arange(len(kind))
    # A column that tells nearly all the rows apart, and is not merely the unit's own.
    detailed = [column for column in columns if n_distinct(column) >= _NEARLY_ALL * len(first)]
    by_rating = any(column.name is pool.rating.name for column in detailed)
    if np.gcd.reduce(copies) > 1:
        varied = len(first) - pool.n_units >= _ENOUGH_ROWS
        evident = copies.min() <= 3 and (
            varied or by_rating or (tallied and detailed and n_distinct(pool.rating) > 2)
        )
    else:  # a part of the table, again in the same order
        run = again[1:] & again[:-1] & (np.diff(first[kind]) == 1)
        longest = np.diff(np.flatnonzero(np.r_[True, ~run, True])).max()
        evident = longest >= enough and (
            by_rating or any(n_combinations(pool.unit, c) > pool.n_units for c in detailed)
        )
    if evident:
        row, rows = int(again.argmax()), pool.rating.index
        notes.doubt(
            "copied-rows",
            f"In {field_of(pool.rating).source}, {int(again.sum()):,} of {counted(len(kind), 'row')} repeat "
            f"another in every column, as row {rows[row]} does row {rows[first[kind[row]]]}, and would count "
            "twice. If the table was pasted or joined twice, remove the duplicates.",
            again,
        )
    return bool(evident)


def _doubt_repeated_population(pool: _Pool, splits: list[_Split], notes: Notes) -> None:
    """A population counts once for each year, but not once for each kind of offence."""
    size, n_rows = pool.size, len(pool.unit)
    if size is None or n_rows == pool.n_cells:
        return
    if not (on_polygons := field_of(size).of_units) and n_distinct(size) < 2:
        return
    cell = combinations_of(pool.cell, *filter(is_time, pool.others), *pool.named("covariates", "groups"))
    n_cells, several = int(cell.max()) + 1, int((np.bincount(cell) > 1).sum())
    kinds = [split for split in splits if n_combinations(cell, split.codes) - n_cells > several / 2]
    if kinds and several > 1 and n_combinations(cell, size) - n_cells <= (1 - _NEARLY_ALL) * several:
        kind = max(kinds, key=lambda split: n_combinations(cell, split.codes))
        if (
            not on_polygons
            and np.isfinite(pool.numbers(kind.column)).all()
            and np.ptp(np.bincount(kind.codes))
        ):
            return
        rows = f"each {name_of(kind.column)!r} ({examples(sorted(kind.levels))})"
        fix = f"Choose one with {kind.choosing([min(kind.levels)])}, or add up the counts first."
    elif not on_polygons:
        return
    elif several or n_rows < _MOST * pool.n_cells * np.bincount(pool.cell).max():
        rows, fix = (
            "each of a unit's rows",
            f"Add up each unit's counts first, or set {option('exposure', name_of(size))} in place of the "
            "trials.",
        )
    else:
        notes.append(f"The polygons' {name_of(size)!r} counts once for each of a unit's rows.")
        return
    notes.doubt(
        "repeated-exposure",
        f"One {name_of(size)!r} is repeated for {rows}, and would count several times: the rates would be "
        f"those of the average row, and not of all together. {fix}",
    )


def _doubt_restarts(pool: _Pool, id_name: str, notes: Notes) -> None:
    """Doubt groups whose numbers start again in each unit or wave, so that different people share one."""
    traits = [*pool.named("covariates"), *pool.others]
    for group in pool.named("groups"):
        times = [c for c in (*pool.named("period"), *traits) if n_distinct(c) <= 20 and is_time(c)]
        parents = [(id_name, pool.unit), *((name_of(c), distinct(c)[0]) for c in times)]
        for name, parent in parents:
            if n_combinations(parent, group) < _MANY_MORE * n_distinct(group):
                continue
            if why := _sign_of_restarts(pool, group, parent, traits):
                notes.doubt(
                    "restarting-groups",
                    f"The numbers in {name_of(group)!r} seem to start again in each "
                    f"{'unit' if parent is pool.unit else repr(name)}: {why}. So different people would "
                    "be taken for one group. To tell them apart, set "
                    f"{option('groups', f'{name}:{name_of(group)}')}.",
                )
                break


def _sign_of_restarts(pool: _Pool, group: pd.Series, parent: Codes, traits: list[pd.Series]) -> str | None:
    if any(map(_RATER.fullmatch, name_words(name_of(group)))):
        return None
    inner, by_unit = combinations_of(parent, group), parent is pool.unit
    n_inner, n_parents = n_combinations(inner), n_combinations(parent)
    spans = pd.Series(pool.numbers(group)).groupby(parent).agg(["min", "max", "nunique"])
    sizes = spans["nunique"]
    from_one = ((spans["min"] == spans["min"].min()) & (spans["max"] - spans["min"] < sizes)).all()
    for trait in traits:
        # One value for each number within a parent, but not for each number, nor for each parent.
        if n_combinations(inner, trait) > n_inner or n_combinations(parent, trait) == n_parents:
            continue
        if n_combinations(group, trait) <= _MANY_MORE * n_distinct(group):
            continue
        personal = _is_personal(pool, trait, group) and (from_one or len(inner) > n_inner)
        repeated = from_one and by_unit and len(inner) >= n_inner + 10
        if personal or (repeated and n_distinct(trait) > n_inner / 3 and not is_time(trait)):
            return f"one number has several values of {name_of(trait)!r}"
    uneven = sizes.nunique() > 2 and sizes.max() > 3 and (sizes < sizes.max()).sum() >= 3
    return "each has all the numbers up to its own last" if from_one and by_unit and uneven else None


def _is_personal(pool: _Pool, trait: pd.Series, group: pd.Series) -> bool:
    """Whether one person could not have several of its values."""
    words = name_words(name_of(trait))
    if words[-1:] != ["age"]:
        return any(map(_LASTING.fullmatch, words))
    ages = pd.Series(pool.numbers(trait)).groupby(distinct(group)[0])
    return bool((ages.max() - ages.min()).median() > _AGES_APART)
