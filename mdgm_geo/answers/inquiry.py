"""What is asked of a fit, and the shape that every answer has."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import DataWarning
from ..posterior import questions
from ..posterior.areas import By, Places, default_weights
from ..posterior.change import Comparison, compare
from ..posterior.draws import Floats
from ..posterior.place_draws import Exceedance, PlaceDraws
from ..posterior.posterior import Posterior
from ..posterior.quantity import Quantity
from ..posterior.views import first_and_last, view_at, whole_fit
from .wording import PlaceNames


@dataclass(frozen=True, eq=False)
class Inquiry:
    """The view of a fit that is asked about, and the figures that its answers share. Each is found once.

    Attributes:
        by, threshold, per, top: as for `Fit.findings`.
        command: the one that made the fit. With it, advice names flags.
        flags: those given to `mdgm-geo answer`, by name. `earlier` is the fit that its --change names.
        ranked: whether there is time to rank the units.
    """

    fit: Posterior
    by: By = None
    threshold: float | None = None
    per: float | None = None
    command: str | None = None
    flags: Mapping[str, Any] = field(default_factory=dict)
    earlier: Posterior | None = None
    ranked: bool = True
    top: int | None = None

    @cached_property
    def quantity(self) -> Quantity:
        from ..figures.content.titles import readable_quantity

        return readable_quantity(self.fit, self.per)

    @cached_property
    def names(self) -> PlaceNames:
        return PlaceNames(self.fit.data, self.by)

    @cached_property
    def whole_map(self) -> PlaceDraws:
        return questions.whole_map(self.fit)

    @property
    def to_map(self) -> Exceedance:
        return questions.against(self.fit)

    @cached_property
    def to_threshold(self) -> Exceedance | None:
        return None if self.threshold is None else questions.against(self.fit, self.threshold)

    @property
    def levels(self) -> dict[str, Exceedance]:
        """How the units stand to each level, under its name in a heading."""
        if self.threshold is None or self.to_threshold is None:
            return {"the map's level": self.to_map}
        return {"the map's level": self.to_map, self.quantity.format(self.threshold): self.to_threshold}

    @cached_property
    def spots(self) -> pd.DataFrame:
        """In each complete period after the first they have a status. A model without spread has none."""
        periods = self.fit.data.ratings.panel.complete
        since = periods[0] if self.fit.period in periods[1:] else None
        found = questions.hot_spots(self.fit, self.threshold, since=since)
        return found if self.fit.spread else found.head(0)

    @cached_property
    def ranks(self) -> Floats | None:
        """Each unit's rank and the ends of its interval, (3, unit)."""
        return self.fit.by_unit.ranked(self.fit.ci) if self.ranked and self.fit.spread else None

    @cached_property
    def areas(self) -> Places:
        return Places.areas(self.fit.data, self.fit.draws, self.fit.by_unit.known, self.by, None)

    @cached_property
    def by_area(self) -> PlaceDraws:
        return questions.draws_in(self.fit, self.areas)

    @cached_property
    def areas_to_map(self) -> Exceedance:
        """The level is the mean of these same draws of the areas, and of any units outside them.

        The whole map has a correction of its own, which would not move with theirs.
        """
        fit, areas = self.fit, self.areas
        shares = default_weights(fit.draws) * fit.by_unit.known
        shares = shares / shares.sum()
        inside = np.bincount(areas.place[areas.used], shares[areas.used], len(areas.index))
        parts = (self.by_area, inside), (fit.by_unit, shares * ~areas.used)
        levels = [
            places.averaged(sparse.csr_array(own[None])).all[:, 0] for places, own in parts if own.any()
        ]
        return self.by_area.against(np.sum(levels, axis=0))

    @cached_property
    def over_time(self) -> Posterior:
        """The view of all periods, on the same questions."""
        return view_at(whole_fit(self.fit), None, self.fit.question) if self.fit.period else self.fit

    @cached_property
    def units_change(self) -> Comparison:
        return compare(*first_and_last(self.over_time))

    @cached_property
    def areas_change(self) -> Comparison:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # `areas` warns of the units that are left out
            return compare(*first_and_last(self.over_time), self.by)


class Drawing(NamedTuple):
    """A call of a plot function. `takes` says which of the user's options for figures suit it."""

    plot: Callable[..., Any]
    sources: Sequence[object]
    takes: Literal["all", "no colours", "frame", "per"] = "all"
    options: Mapping[str, object] = {}


class Sheet(NamedTuple):
    """A table to publish, with its figures.

    Attributes:
        name: its files', with no ending.
        view: what it is of, which decides its folder.
        drawings: by what each adds to the name.
        about: what the table is of, where its name does not say.
        sort_by: the column that puts the most notable rows first; empty to keep their order.
        has_shapes: whether its rows have shapes that are in no other file.
        rows_printed, unprinted: how much of it a terminal shows, and the columns that are too wide for one.
    """

    name: str
    view: Posterior
    table: pd.DataFrame
    drawings: Mapping[str, Drawing] = {}
    about: str = ""
    sort_by: str = ""
    has_shapes: bool = False
    rows_printed: int = 5
    unprinted: tuple[str, ...] = ()


class Answer(NamedTuple):
    """One question, and the ways to answer it.

    Attributes:
        name: the flag of `mdgm-geo answer` that asks for its `sheets`, and its section's id in the report.
        sentences: its paragraphs of the findings, by heading. Empty ones are left out.
        sheets: its tables: of the larger areas if the inquiry has `by`, or else of the units or the map.
        heading: with one, the report has a section that shows the sheets, unless it has a layout of its own.
        usual: whether `mdgm-geo fit` and `map` write its sheets, unasked.
    """

    name: str
    sentences: Callable[[Inquiry], Mapping[str, str]] = lambda _: {}
    sheets: Callable[[Inquiry], Iterable[Sheet]] = lambda _: ()
    heading: str = ""
    usual: Callable[[Inquiry], bool] = lambda _: False
