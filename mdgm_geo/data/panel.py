"""The periods and the questions on which units are rated.

An *occasion* is one period, one question, or a pair of both; they are numbered period by period. A *cell* is
one unit on one occasion.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, counted, examples
from ..limits import MAX_CELLS, MAX_OCCASIONS
from ..system.process import PickledWithoutCaches


@dataclass(frozen=True)
class Panel(PickledWithoutCaches):
    """Either list is empty or has two entries or more. A panel with neither is false.

    Attributes:
        periods: their labels, in order of time.
        times: when each period was, rising, in any unit. Only the ratios of the gaps matter.
        partial: the periods that the data cover only in part, or hardly at all. They get their estimates, but
            are no end of a trend or a change, and no part of the average over periods.
    """

    periods: tuple[str, ...] = ()
    times: tuple[float, ...] = ()
    questions: tuple[str, ...] = ()
    partial: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.periods or self.questions)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.periods) or 1, len(self.questions) or 1

    @property
    def size(self) -> int:
        """The number of occasions."""
        return self.shape[0] * self.shape[1]

    @property
    def complete(self) -> list[str]:
        """The periods that are not `partial`; or all, if none is."""
        return [period for period in self.periods if period not in self.partial] or list(self.periods)

    def averaged(self, occasions: tuple[int, ...]) -> tuple[int, ...]:
        """Those of these occasions that count in their average."""
        if not self.partial:
            return occasions
        periods = self.labels["period"]
        return tuple(one for one in occasions if periods[one] not in self.partial) or occasions

    @cached_property
    def labels(self) -> dict[str, NDArray[np.object_]]:
        """Each occasion's `period` and `question`, as far as there are any."""
        places = np.unravel_index(np.arange(self.size), self.shape)
        axes = zip(("period", "question"), (self.periods, self.questions), places, strict=True)
        return {name: np.array(labels, object)[at] for name, labels, at in axes if labels}

    def occasions(self, period: object = None, question: object = None) -> tuple[int, ...]:
        """Those of one period, of one question, or of both. 2023 and "2023" are alike."""
        chosen = np.ones(self.size, bool)
        for name, given, known in (("period", period, self.periods), ("question", question, self.questions)):
            if given is None:
                continue
            label = str(int(given) if isinstance(given, float) and given.is_integer() else given)
            if not known:
                fix = "period= (--period)" if name == "period" else "a list as rating= (--rating A,B)"
                raise InputError(
                    f"These data have no {name}s, so there is no {label!r}. Load them with {fix}."
                )
            if label not in known:
                raise InputError(f"There is no {name} {label!r}. Choose from {examples(known, 24)}.")
            chosen &= self.labels[name] == label
        return tuple(np.flatnonzero(chosen).tolist())

    def fits_limits(self, n_units: int) -> bool:
        return not self or (self.size <= MAX_OCCASIONS and n_units * self.size <= MAX_CELLS)

    def require_within_limits(self, n_units: int, gathering: str = "") -> None:
        """`gathering` is any option that would make few enough periods of these."""
        if self.fits_limits(n_units):
            return
        named = {"period": self.periods, "question": self.questions}
        what = " by ".join(counted(len(labels), name) for name, labels in named.items() if labels)
        fault = f"There are {what}, and the limit is {MAX_OCCASIONS} in all."
        fixes = [f"gather the periods with {gathering}"] if gathering else []
        most, (periods, questions) = min(MAX_OCCASIONS, MAX_CELLS // n_units), self.shape
        if most // questions > 1:
            fixes.append(f"keep up to {most // questions} periods, choosing rows with where= (--where)")
        if self.questions and most // periods:
            fixes.append(f"give up to {counted(most // periods, 'column')} as rating= (--rating)")
        if self.size <= MAX_OCCASIONS:
            cells = f"{counted(n_units, 'unit')} by {what} make {n_units * self.size:,} cells"
            fault = f"{cells}, and the limit is {MAX_CELLS:,}."
            fixes.append(
                f"keep up to {MAX_CELLS // self.size:,} units with keep= (--keep) or within= (--within)"
            )
        advice = "; or ".join(fixes) or "fit one question at a time, in fewer periods"
        raise InputError(f"{fault} To stay under it, {advice}.")


def evenly(labels: Sequence[str], most: int) -> list[str]:
    """All of them, or as many as `most` at even steps from the first to the last."""
    return [labels[i] for i in np.linspace(0, len(labels) - 1, min(most, len(labels))).round().astype(int)]
