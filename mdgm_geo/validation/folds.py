"""Which rated units each fit of a cross-validation holds out."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import DataWarning, InputError, counted, examples, warn
from ..loading.matching.id_lists import match_all
from ..loading.matching.ids import UnitIds, column_of
from ..loading.notes import Notes
from ..loading.tables.formats import open_table
from ..loading.tables.request import Hints
from ..loading.tables.table import Column, as_text
from ..system.files import PathLike
from ..tasks.runner import check_counts, derived_seed

PAPER_HOLDOUT, PAPER_REPEATS = 60, 100

#: Folds that the user lists: a file, a table, a mapping from id to fold, labels in order, or lists of ids.
GivenFolds: TypeAlias = PathLike | pd.DataFrame | pd.Series | Iterable[object]
Folds: TypeAlias = int | GivenFolds


class Fold(NamedTuple):
    """`units` are row numbers, rising."""

    repeat: int
    label: str
    units: NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class FoldScheme:
    """A way to hold units out: k-fold with `n_folds`, a random `holdout`, or the user's `given` folds.

    Attributes:
        rated: the rows of the rated units, in the order of their ids, so that row order changes nothing.
        identity: equal for schemes whose repeats can be pooled.
    """

    rated: NDArray[np.intp]
    description: str
    identity: str
    repeats: int = 1
    shuffle: bool = False
    n_folds: int | None = None
    holdout: int | None = None
    given: tuple[Fold, ...] = ()

    def folds(self, seed: int) -> list[Fold]:
        folds = list(self.given)
        for repeat in range(1, self.repeats + 1):
            order = self.rated
            if self.shuffle:
                order = np.random.default_rng(derived_seed(seed, f"folds {repeat}")).permutation(order)
            if self.holdout is not None:
                folds.append(Fold(repeat, "1", np.sort(order[: self.holdout])))
            elif self.n_folds is not None:
                folds += [
                    Fold(repeat, str(i + 1), np.sort(order[i :: self.n_folds])) for i in range(self.n_folds)
                ]
        return folds


def plan_folds(
    n_ratings: pd.Series, folds: Folds | None, holdout: int | None, repeats: int | None, shuffle: bool
) -> FoldScheme:
    """Check the options against the units, given as the number of ratings by id."""
    check_counts(1, holdout=holdout, repeats=repeats)
    by_id = np.argsort(n_ratings.index.to_numpy(str), kind="stable")
    rated = by_id[n_ratings.to_numpy()[by_id] > 0]
    if len(rated) < 2:
        raise InputError(f"Cross-validation needs ratings in two units or more; these are in {len(rated)}.")
    if isinstance(folds, str) and folds == "paper":
        return _random_holdout(rated, holdout or PAPER_HOLDOUT, repeats or PAPER_REPEATS)
    if isinstance(folds, str) and not os.path.isfile(folds):  # noqa: PTH113 (Path raises on a long name)
        raise InputError(
            f"folds must be a number, 'paper', or a file of id and fold; {folds!r} is none of these."
        )
    if holdout is not None:
        if folds is not None:
            raise InputError("Give folds or holdout, not both.")
        return _random_holdout(rated, holdout, repeats or PAPER_REPEATS)
    if not isinstance(folds, Iterable | os.PathLike):
        return _k_fold(rated, 5 if folds is None else folds, repeats or 1, shuffle)
    if shuffle or (repeats or 1) > 1:
        raise InputError("Your own folds are used as they are. Leave out shuffle and repeats.")
    return _given_folds(rated, n_ratings.index, folds)


def _random_holdout(rated: NDArray[np.intp], holdout: int, repeats: int) -> FoldScheme:
    if holdout >= len(rated):
        raise InputError(
            f"Holding out {holdout} of the {len(rated)} rated units leaves none to fit. Lower holdout."
        )
    held = f"{counted(holdout, 'random unit')} held out"
    return FoldScheme(
        rated, f"{held}, {counted(repeats, 'time')}", held, repeats, shuffle=True, holdout=holdout
    )


def _k_fold(rated: NDArray[np.intp], n_folds: int, repeats: int, shuffle: bool) -> FoldScheme:
    check_counts(2, folds=n_folds)
    if n_folds > len(rated):
        raise InputError(f"{n_folds} folds need as many rated units, and there are {len(rated)}. Use fewer.")
    if repeats > 1 and not shuffle:
        raise InputError("Without shuffle, every repeat would have the same folds. Add shuffle.")
    # Stored in tasks.jsonl, so its words are fixed.
    identity = f"{n_folds} shuffled folds" if shuffle else f"{n_folds} folds dealt in order of id"
    description = identity.replace("dealt", "filled in turn,") + (f", {repeats} times" if repeats > 1 else "")
    return FoldScheme(rated, description, identity, repeats, shuffle, n_folds=n_folds)


def _given_folds(rated: NDArray[np.intp], ids: pd.Index, folds: GivenFolds) -> FoldScheme:
    column, labels = _ids_and_labels(ids, folds)
    rows = match_all(column, UnitIds(column_of(ids.tolist(), "the data")), Notes())
    labelled = pd.Series(rows, labels)[np.isin(rows, rated) & (labels != "")]
    given = tuple(Fold(1, str(label), np.unique(units)) for label, units in labelled.groupby(level=0))
    if not given:
        raise InputError("No fold holds a rated unit. Give each rated unit a fold.")
    for fold in given:
        if len(fold.units) == len(rated):
            raise InputError(f"Fold {fold.label!r} holds every rated unit, leaving none to fit. Split it.")
    never_held = ids[np.setdiff1d(rated, labelled)]
    if len(never_held):
        warn(
            f"No fold holds {counted(len(never_held), 'rated unit')} ({examples(never_held)}). "
            "They are always fitted and never scored.",
            DataWarning,
        )
    digest = hashlib.sha256(repr([(fold.label, fold.units.tolist()) for fold in given]).encode())
    description = counted(len(given), "given fold")
    return FoldScheme(rated, description, f"{description} ({digest.hexdigest()[:12]})", given=given)


def _ids_and_labels(ids: pd.Index, folds: GivenFolds) -> tuple[Column, NDArray[np.str_]]:
    """Read a table, a mapping from id to fold, lists of ids, or one label for each unit in order."""
    if isinstance(folds, str | os.PathLike | pd.DataFrame):
        return _from_table(folds)
    if isinstance(folds, Mapping | pd.Series):
        pairs = list(folds.items())
    else:
        items = list(folds)
        lists = [item for item in items if isinstance(item, Iterable) and pd.api.types.is_list_like(item)]
        if len(lists) == len(items):
            pairs = [(unit, label) for label, units in enumerate(lists, 1) for unit in units]
        elif len(items) == len(ids):
            pairs = list(zip(ids, items, strict=True))
        else:
            raise InputError(
                f"folds has {counted(len(items), 'label')} for {counted(len(ids), 'unit')}. "
                "Give one for each unit, or a mapping from id to fold, or a list of ids for each fold."
            )
    labels = np.array([as_text(label) for _, label in pairs], str)
    return column_of([unit for unit, _ in pairs], "folds"), labels


def _from_table(given: PathLike | pd.DataFrame) -> tuple[Column, NDArray[np.str_]]:
    table = open_table(given, "folds", Hints(["id", "fold"]), Notes())
    fold, named = table.find("fold"), table.find("id")
    others = [i for i, name in enumerate(table.names) if name and i != fold] if named is None else [named]
    if fold is None or len(others) != 1:
        raise InputError(f"{table.source} needs the columns 'id' and 'fold'. It has {table.listing()}.")
    column, labels = table.read([others[0], fold])
    return column, np.array(labels.texts(), str)[labels.codes]
