"""What each fit of a cross-validation holds out: rated units or cells, by rule or as the user gives them.

Here a cell is a unit in a period, with all its questions, so that no visit's answers are split.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.ratings import Ratings
from ...errors import DataWarning, InputError, counted, examples, warn
from ...loading.matching.ids import UnitIds
from ...loading.matching.unmatched import match_all
from ...loading.notes import Notes
from ...loading.tables.files import TableOptions
from ...loading.tables.reading import read_table
from ...loading.tables.table import (
    as_text,
    as_texts,
    column_of,
    fields_of,
    find,
    listing,
    n_combinations,
    n_distinct,
    source_of,
)
from ...system.files import PathLike
from ..tasks.runner import check_counts, derived_seed

PAPER_HOLDOUT, PAPER_REPEATS = 60, 100
LEAVE_OUT = ("cells", "units", "last")
Numbers = NDArray[np.intp]
#: Folds that the user lists: a file, a table, a mapping from id to fold, labels in order, or lists of ids.
GivenFolds: TypeAlias = PathLike | pd.DataFrame | pd.Series | Iterable[object]
Folds: TypeAlias = int | GivenFolds
Texts = NDArray[np.str_]


class FoldList(NamedTuple):
    """Each entry's fold, and its row: a unit's number, or if `by_period`, a cell's, counted unit by unit."""

    labels: Texts
    rows: NDArray[np.integer]
    by_period: bool


class Fold(NamedTuple):
    """`held` are numbers of units or of cells, rising."""

    repeat: int
    label: str
    held: Numbers


@dataclass(frozen=True, eq=False)
class _Rated:
    """The rated units, or with `periods` the rated cells, which are numbered unit by unit.

    `numbers` are in the order of the ids, so that row order changes nothing.
    """

    ids: pd.Index
    periods: tuple[str, ...]
    numbers: Numbers

    @classmethod
    def of(cls, n_ratings: pd.DataFrame, by_period: bool) -> "_Rated":
        counts = n_ratings.to_numpy() if by_period else n_ratings.to_numpy().sum(axis=1)
        by_id = np.argsort(n_ratings.index.to_numpy(str), kind="stable")
        numbers = np.arange(counts.size).reshape(counts.shape)[by_id][counts[by_id] > 0]
        return cls(n_ratings.index, tuple(n_ratings.columns) if by_period else (), numbers)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def noun(self) -> str:
        return "cell" if self.periods else "unit"

    @property
    def period(self) -> Numbers:
        return self.numbers % (len(self.periods) or 1)

    @property
    def turns(self) -> Numbers:
        """The order of dealing. Each period starts one fold on, so a unit's cells are spread out."""
        return pd.Series(self.period).groupby(self.period).cumcount().to_numpy() + self.period

    def names(self, numbers: Numbers) -> list[str]:
        if not self.periods:
            return self.ids[numbers].tolist()
        units, periods = np.divmod(numbers, len(self.periods))
        return [f"{unit} in {self.periods[t]}" for unit, t in zip(self.ids[units], periods, strict=True)]


@dataclass(frozen=True, eq=False)
class FoldScheme:
    """A way to hold ratings out: k-fold with `n_folds`, a random `holdout`, or `given` folds.

    Attributes:
        identity: equal for schemes whose repeats can be pooled. tasks.jsonl stores it.
    """

    rated: _Rated
    description: str
    identity: str
    repeats: int = 1
    shuffle: bool = False
    n_folds: int | None = None
    holdout: int | None = None
    given: tuple[Fold, ...] = ()

    @property
    def whole_units(self) -> bool:
        return not self.rated.periods

    def folds(self, seed: int) -> list[Fold]:
        folds = list(self.given)
        for repeat in range(1, self.repeats + 1):
            order = self.rated.numbers
            if self.shuffle:
                order = np.random.default_rng(derived_seed(seed, f"folds {repeat}")).permutation(order)
            if self.holdout is not None:
                folds.append(Fold(repeat, "1", np.sort(order[: self.holdout])))
            elif self.n_folds is not None:
                dealt = (np.arange(len(order)) if self.shuffle else self.rated.turns) % self.n_folds
                folds += [Fold(repeat, str(i + 1), np.sort(order[dealt == i])) for i in range(self.n_folds)]
        return folds

    def folds_of_ratings(self, seed: int, ratings: Ratings) -> list[Fold]:
        """The folds, with what they hold as values of `ratings.cell`, which tells questions apart too."""
        cells = np.unique(ratings.cell)
        owner = cells // (ratings.panel.size if self.whole_units else ratings.panel.shape[1])
        return [fold._replace(held=cells[np.isin(owner, fold.held)]) for fold in self.folds(seed)]


def plan_folds(
    n_ratings: pd.Series | pd.DataFrame,
    folds: Folds | None,
    holdout: int | None,
    repeats: int | None,
    shuffle: bool,
    leave_out: str | None = None,
) -> FoldScheme:
    """Check the options against the number of ratings by id, which has a column for each of any periods."""
    check_counts(1, holdout=holdout, repeats=repeats)
    periods = tuple(n_ratings.columns) if isinstance(n_ratings, pd.DataFrame) else ()
    _check_leave_out(leave_out, periods)
    table = pd.DataFrame(n_ratings)
    if leave_out == "last":
        if folds is not None or holdout is not None or shuffle or (repeats or 1) > 1:
            raise InputError(
                "leave_out='last' (--leave-out last) makes one fold, of the last period. Leave out folds, "
                "holdout, repeats and shuffle."
            )
        return _last_period(_Rated.of(table, by_period=True))

    paper = isinstance(folds, str) and folds == "paper"
    if isinstance(folds, str) and not paper and not os.path.isfile(folds):  # noqa: PTH113 (Path may raise)
        raise InputError(
            f"folds must be a number, 'paper', or a file of id and fold; {folds!r} is none of these."
        )
    if holdout is not None and folds is not None and not paper:
        raise InputError("Give folds or holdout, not both.")
    if isinstance(folds, Iterable | os.PathLike) and not paper:
        if shuffle or (repeats or 1) > 1:
            raise InputError("Your own folds are used as they are. Leave out shuffle and repeats.")
        listed = read_folds(folds, table.index, periods)
        if leave_out is not None and listed.by_period != (leave_out == "cells"):
            raise InputError(
                f"To leave out {leave_out}, give folds by id {'alone' if listed.by_period else 'and period'}."
            )
        scheme = _given_folds(_two_or_more(table, listed.by_period), listed)
    else:
        rated = _two_or_more(table, leave_out == "cells" or (bool(periods) and not leave_out and not paper))
        if paper or holdout is not None:
            scheme = _random_holdout(rated, holdout or PAPER_HOLDOUT, repeats or PAPER_REPEATS)
        else:
            scheme = _k_fold(rated, 5 if folds is None else cast("int", folds), repeats or 1, shuffle)
    if periods and scheme.whole_units:
        return replace(scheme, description=f"{scheme.description}, each unit in all its periods")
    return scheme


def _check_leave_out(leave_out: str | None, periods: tuple[str, ...]) -> None:
    if leave_out is not None and (not isinstance(leave_out, str) or leave_out not in LEAVE_OUT):
        raise InputError(f"leave_out (--leave-out) must be one of {examples(LEAVE_OUT)}, not {leave_out!r}.")
    if leave_out not in (None, "units") and not periods:
        raise InputError(
            f"leave_out={leave_out!r} (--leave-out {leave_out}) needs periods, and these data have none. "
            "Load them with period= (--period), or leave out 'units'."
        )


def _two_or_more(n_ratings: pd.DataFrame, by_period: bool) -> _Rated:
    if len(rated := _Rated.of(n_ratings, by_period)) < 2:
        raise InputError(
            f"Cross-validation needs ratings in two {rated.noun}s or more; these are in {len(rated)}."
        )
    return rated


def _last_period(rated: _Rated) -> FoldScheme:
    if len(np.unique(rated.period)) < 3:
        raise InputError(
            "To hold out the last period, three periods or more must have ratings: from one alone, no "
            "model can learn which differences between units last."
        )
    last = rated.period.max()
    fold = Fold(1, rated.periods[last], np.sort(rated.numbers[rated.period == last]))
    return FoldScheme(rated, f"the last period, {fold.label}, held out", "the last period", given=(fold,))


def _random_holdout(rated: _Rated, holdout: int, repeats: int) -> FoldScheme:
    if holdout >= len(rated):
        raise InputError(
            f"Holding out {holdout} of the {len(rated)} rated {rated.noun}s leaves none to fit. "
            "Lower holdout."
        )
    held = f"{counted(holdout, f'random {rated.noun}')} held out"
    return FoldScheme(
        rated, f"{held}, {counted(repeats, 'time')}", held, repeats, shuffle=True, holdout=holdout
    )


def _k_fold(rated: _Rated, n_folds: int, repeats: int, shuffle: bool) -> FoldScheme:
    check_counts(2, folds=n_folds)
    if n_folds > len(rated):
        raise InputError(
            f"{n_folds} folds need as many rated {rated.noun}s, and there are {len(rated)}. Use fewer."
        )
    if not shuffle and len(np.unique(rated.turns % n_folds)) < n_folds:
        raise InputError(f"Too few units are rated to fill {n_folds} folds in turn. Use fewer, or shuffle.")
    if repeats > 1 and not shuffle:
        raise InputError("Without shuffle, every repeat would have the same folds. Add shuffle.")
    folds = "folds of cells" if rated.periods else "folds"
    identity = (
        f"{n_folds} shuffled {folds}" if shuffle else f"{n_folds} {folds} filled in turn, in order of id"
    )
    description = f"{identity}, {repeats} times" if repeats > 1 else identity
    return FoldScheme(rated, description, identity, repeats, shuffle, n_folds=n_folds)


def _given_folds(rated: _Rated, listed: FoldList) -> FoldScheme:
    noun = f"rated {rated.noun}"
    labelled = pd.Series(listed.rows, listed.labels)[
        np.isin(listed.rows, rated.numbers) & (listed.labels != "")
    ]
    given = tuple(Fold(1, str(label), np.unique(held)) for label, held in labelled.groupby(level=0))
    if not given:
        raise InputError(f"No fold holds a {noun}. Give each {noun} a fold.")
    for fold in given:
        if len(fold.held) == len(rated):
            raise InputError(f"Fold {fold.label!r} holds every {noun}, leaving none to fit. Split it.")
    if never_held := rated.names(np.setdiff1d(rated.numbers, labelled)):
        warn(
            f"No fold holds {counted(len(never_held), noun)} ({examples(never_held)}). "
            "They are always fitted and never scored.",
            DataWarning,
        )
    digest = hashlib.sha256(repr([(fold.label, fold.held.tolist()) for fold in given]).encode())
    description = counted(len(given), "given fold")
    if listed.by_period:
        description += " of cells"
    return FoldScheme(rated, description, f"{description} ({digest.hexdigest()[:12]})", given=given)


def read_folds(folds: GivenFolds, ids: pd.Index, periods: tuple[str, ...]) -> FoldList:
    if isinstance(folds, str | os.PathLike | pd.DataFrame):
        column, when, labels = _from_table(folds, bool(periods))
    else:
        column, when, labels = _from_entries(_entries(folds, ids))
    if when is not None and not periods:
        raise InputError("folds is by id and period, but these data have no periods. Give it by id alone.")
    units = match_all(column, UnitIds.of(ids, "the data"), Notes())
    if when is None:
        return FoldList(labels, units, False)
    period = pd.Index(periods).get_indexer(pd.Index(when))
    if (period < 0).any():
        raise InputError(
            f"folds names periods that the data lack: {examples(np.unique(when[period < 0]).tolist())}. "
            f"Theirs are {examples(periods, 24)}."
        )
    return FoldList(labels, units.astype(np.int64) * len(periods) + period, True)


def _entries(folds: Iterable[object], ids: pd.Index) -> list[tuple[object, object]]:
    """Pair ids with folds, from a mapping, lists of ids, or one label for each unit in order."""
    if isinstance(folds, pd.Series) and list(folds.index.names) == ["period", "id"]:
        folds = folds.swaplevel()
    if isinstance(folds, Mapping | pd.Series):
        return list(folds.items())
    items = list(folds)
    lists = [item for item in items if isinstance(item, Iterable) and pd.api.types.is_list_like(item)]
    if len(lists) == len(items):
        return [(unit, label) for label, units in enumerate(lists, 1) for unit in units]
    if len(items) != len(ids):
        raise InputError(
            f"folds has {counted(len(items), 'label')} for {counted(len(ids), 'unit')}. "
            "Give one for each unit, or a mapping from id to fold, or a list of ids for each fold."
        )
    return list(zip(ids, items, strict=True))


def _from_entries(entries: list[tuple[object, object]]) -> tuple[pd.Series, Texts | None, Texts]:
    labels = np.array([as_text(label) for _, label in entries], str)
    cells = [key for key, _ in entries if isinstance(key, tuple)]
    if not cells:
        return column_of([key for key, _ in entries], "folds"), None, labels
    if len(cells) < len(entries) or any(len(cell) != 2 for cell in cells):
        raise InputError("folds must be by id, or by (id, period), throughout. Questions are never split.")
    when = np.array([as_text(period) for _, period in cells], str)
    return column_of([unit for unit, _ in cells], "folds"), when, labels


def _from_table(given: PathLike | pd.DataFrame, has_periods: bool) -> tuple[pd.Series, Texts | None, Texts]:
    table = read_table(given, TableOptions("folds", ["id", "fold"]), Notes())
    fold, named, period = (
        find(table, "fold"),
        find(table, "id"),
        find(table, "period") if has_periods else None,
    )
    unclaimed = [field for field in fields_of(table) if field not in (fold, period)]
    others = unclaimed if named is None else [named]
    if fold is None or len(others) != 1:
        raise InputError(f"{source_of(table)} needs the columns 'id' and 'fold'. It has {listing(table)}.")
    column, labels = table[others[0]], table[fold]
    if period is not None:
        return column, _texts(table[period]), _texts(labels)
    if has_periods and n_combinations(column, labels) > n_distinct(column):
        raise InputError(
            f"{source_of(table)} puts a unit in several folds. If they are for its periods, name that column "
            f"'period'. It has {listing(table)}."
        )
    return column, None, _texts(labels)


def _texts(column: pd.Series) -> Texts:
    return np.array(as_texts(column), str)
