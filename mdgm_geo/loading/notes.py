"""What loading tells the user."""

import shlex
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..errors import DataWarning, InputError, examples, warn

#: The names that `accept` takes, each with what the findings then say was accepted.
DOUBTS = {
    "absent-zeros": "counts with no zeros",
    "areas-as-raters": "groups that may be areas",
    "bounds": "bounds taken for exact values",
    "codes-as-numbers": "a covariate that looks like codes",
    "copied-rows": "rows that repeat others",
    "counts-by-answer": "rows that may each stand for many ratings",
    "decimal-mark": "a point that may group thousands",
    "hidden-counts": "counts that may be hidden because they are small",
    "hidden-rows": "a worksheet's hidden rows",
    "logged-exposure": "an exposure that looks like a logarithm",
    "merged-cells": "ratings in merged cells",
    "merged-places": "different places under one id",
    "misplaced-ratings": "ratings that may be of another place",
    "missing-code": "values that may mean no answer",
    "mixed-scales": "questions on different scales",
    "mixed-variables": "rows that may be of different things",
    "multiple-choice": "decimals that may be lists of choices",
    "not-additive": "polygons' values pooled as ratings",
    "overlapping-periods": "periods that overlap",
    "quoted-rows": "a quoted cell that may be several rows",
    "rate-as-count": "counts that are named like a rate",
    "repeated-exposure": "a population that counts several times",
    "restarting-groups": "groups whose numbers start again",
    "reversed-labels": "a 0 that is labelled yes",
    "row-counter": "ids that may only count the rows",
    "rows-as-events": "ratings that are all 1",
    "running-totals": "counts that may be cumulative",
    "same-shape": "units of the same shape",
    "stray-date": "dates far from the rest",
    "survey-totals": "a survey's estimates taken as exact counts",
    "totals": "totals beside their parts",
    "unrelated-graph": "neighbours that do not touch",
    "unreported-zeros": "zeros that may mean not reported",
    "unused-value": "a listed value that never occurs",
    "unweighted-period": "a period with no weighting",
    "wrong-errors": "errors that may be of another kind",
    "years-as-questions": "questions that are named like years",
    "zero-errors": "errors of 0",
}


class Notes(list[str]):
    """Sentences on what was read, matched, skipped and repaired.

    `append` what has one sensible reading, and `warn` of a repair. What has two readings that give different
    figures is a `doubt`. `quiet` notes neither warn nor refuse: they serve a second reading of a table.
    `accept` is None for a table that `load` does not read, and whose doubts so cannot be accepted.
    """

    def __init__(self, *, quiet: bool = False, accept: Sequence[object] | None = None) -> None:
        if unknown := [name for name in accept or () if not isinstance(name, str) or name not in DOUBTS]:
            raise InputError(
                f"{option('accept')} takes the name that a refusal gives, and not {examples(unknown)}. The "
                f"names are {examples(DOUBTS, len(DOUBTS))}."
            )
        self.quiet, self._accept = quiet, accept
        self._accepted: dict[str, str] = {}
        self._left_out: dict[str, tuple[int, int]] = {}

    def append(self, sentence: str) -> None:
        """Record a fact, unless it is there already: a file may be read more than once."""
        if sentence not in self:
            super().append(sentence)

    def warn(self, sentence: str) -> None:
        if sentence not in self:
            self.append(sentence)
            if not self.quiet:
                warn(sentence, DataWarning)

    def doubt(self, name: str, sentence: str, rows: NDArray[np.bool_] | None = None) -> None:
        """Refuse, unless the doubt is accepted. The sentence ends with the fix for the other reading.

        `rows` marks those in doubt, where that is not all of them.
        """
        if self.quiet:
            return
        if self._accept is None:
            raise InputError(sentence)
        if name not in self._accept:
            names = list(map(str, [*self._accept, name]))
            raise InputError(f"{sentence} To take the table as it stands, set {option('accept', names)}.")
        self.append(f"Accepted as it stands ({name}): {sentence}")
        share = "" if rows is None else f" in {_share(int(rows.sum()), len(rows))}"
        self._accepted.setdefault(name, f"{DOUBTS[name]} ({name}){share}")

    def accepts(self, name: str) -> bool:
        return name in (self._accept or ())

    def leave_out(self, why: str, rows: NDArray[np.bool_]) -> None:
        """Count the marked rows as left out, for the findings."""
        some, every = self._left_out.get(why, (0, 0))
        self._left_out[why] = some + int(rows.sum()), every + len(rows)

    @property
    def screening(self) -> str | None:
        """What was left out or accepted, in words that quote no value."""
        left_out = [f"{_share(*counts)} {why}" for why, counts in self._left_out.items() if counts[0]]
        parts = {"Left out": left_out, "Accepted as they stand": list(self._accepted.values())}
        return " ".join(f"{lead}: {'; '.join(items)}." for lead, items in parts.items() if items) or None


def _share(some: int, every: int) -> str:
    percent = 100 * some / every
    return f"{some:,} of {every:,} rows ({percent:.{2 if percent < 99.5 else 4}g}%)"


def option(name: str, value: str | float | list[str] | tuple[float, float] | Mapping | None = None) -> str:
    """Name an option for readers in Python and on the command line: `snap= (--snap)`. A tuple is bounds."""
    flag = "--" + name.replace("_", "-")
    if isinstance(value, tuple):
        return f"{name}={_pair(value)} ({flag} {written_bounds(value)})"
    if isinstance(value, Mapping) and all(isinstance(ends, tuple) for ends in value.values()):
        words = " ".join(f"{flag} {shlex.quote(f'{k}={written_bounds(ends)}')}" for k, ends in value.items())
        return f"{name}={ {mark: _pair(ends) for mark, ends in value.items()} } ({words})"
    if isinstance(value, Mapping):
        words = " ".join(f"{flag} {shlex.quote(f'{key}={_joined(items)}')}" for key, items in value.items())
        shown = {key: items[0] if len(items) == 1 else items for key, items in value.items()}
        return f"{name}={shown} ({words})"
    if isinstance(value, list):
        return f"{name}={value} ({flag} {shlex.quote(_joined(value))})"
    if isinstance(value, str):
        return f'{name}="{value}" ({flag} {shlex.quote(value)})'
    if isinstance(value, float):
        return f"{name}={value} ({flag}={value})"
    return f"{name}={value or ''} ({flag})"


def written_bounds(bounds: tuple[float, float]) -> str:
    """As a flag takes them: `0-9`, or `100+`."""
    least, most = _pair(bounds)
    return f"{least}+" if most is None else f"{least}-{most}"


def _pair(bounds: tuple[float, float]) -> tuple[int, int | None]:
    return int(bounds[0]), None if np.isinf(bounds[1]) else int(bounds[1])


def _joined(items: Sequence[object]) -> str:
    return ",".join(f'"{item}"' if "," in str(item) else str(item) for item in items)
