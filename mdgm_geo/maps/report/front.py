"""What the front of the report says after the findings: the answers, in tables and figures."""

import warnings
from collections.abc import Mapping

from ...errors import DataWarning
from ...results.areas import By, default_weighting
from ...results.change import change
from ...results.findings.naming import PlaceNames
from ...results.findings.numbers import estimate
from ...results.fit import Fit
from ...results.hot_spots import Standing, discoveries
from ...results.views import first_and_last, view_at
from ..content.titles import estimate_title, readable_quantity
from ..geometry.clipping import MapView
from ..options import MapOptions
from . import answer_tables as tables
from . import pictures
from .answers import Answers, Choice, latest_choice
from .payload import chance_layers
from .table import Table

Part = dict[str, object]

# Past this many units a still map takes long to draw, and shows little.
_MOST_UNITS_IN_STILLS = 20_000


class Front:
    """The answers for the `lead`, which is the `whole` fit or a view of it."""

    def __init__(
        self,
        lead: Fit,
        whole: Fit,
        answers: Mapping[Choice, Answers],
        by: By,
        view: MapView,
        options: MapOptions,
    ) -> None:
        self._lead, self._whole, self._answers, self._by = lead, whole, answers, by
        self._view, self._options, self._per = view, options, options.get("per")
        self._found = answers[lead.period, lead.question]
        self._quantity, self._names = readable_quantity(lead, self._per), PlaceNames(lead.data, by)
        self._stills = len(lead.data.geometry) <= _MOST_UNITS_IN_STILLS

    def parts(self) -> Part:
        """What page.html.jinja needs. A part that the report has not is None."""
        lead, threshold, ratings = self._lead, self._found.threshold, self._whole.data.ratings
        least = f"{ratings.least_shown:,} {ratings.counted}"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # the findings have warned of what areas leave out
            return {
                "shown": estimate_title(lead, self._per),
                "level": "the whole map's level" if threshold is None else self._quantity.format(threshold),
                "map_level": estimate(self._quantity, self._found.to_map.level) if threshold is None else "",
                "stills": self._stills,
                "of_places": lead.spread,
                "withholding": least if ratings.least_shown else None,
                "main_map": pictures.main_map(self._found, self._view, self._options),
                "spots": self._spots() if lead.spread else None,
                "highest": self._highest() if lead.spread else None,
                "chances": self._chances() if lead.spread or threshold is not None else None,
                "areas": None if self._by is None else self._areas(),
                "change": self._change() if lead.data.periods else None,
                "questions": self._questions() if lead.data.questions and lead.question is None else None,
            }

    def _spots(self) -> Part:
        lead, found = self._lead, self._found
        cold = lead.hot_spots(found.threshold, below=True)
        return {
            "hot": tables.regions(lead, found.spots, self._quantity, self._names, on_map=True),
            "cold": tables.regions(lead, cold, self._quantity, self._names, on_map=False),
            "latest": self._latest(),
        }

    def _latest(self) -> Part | None:
        if (choice := latest_choice(self._lead)) is None or (last := self._answers[choice]).spots.empty:
            return None
        return {
            "table": tables.regions(last.view, last.spots, self._quantity, self._names, on_map=False),
            "map": pictures.main_map(last, self._view, self._options) if self._stills else None,
        }

    def _extremes(self, side: str) -> Table | None:
        """Where no place is credibly on a side of the map's level, a list would name some by chance."""
        if not _sides(self._found.to_map)[side]:
            return None
        return tables.extremes(self._found, self._quantity, self._names, lowest=side == "below")

    def _highest(self) -> Part:
        table = self._extremes("above")
        return {
            "table": table,
            "plot": pictures.highest(self._found, self._per) if table else None,
            "lowest": self._extremes("below"),
        }

    def _chances(self) -> Part:
        found, quantity = self._found, self._quantity
        sides = {f"the whole map's level of {estimate(quantity, found.to_map.level)}": _sides(found.to_map)}
        if found.threshold is not None and found.to_threshold is not None:
            sides[quantity.format(found.threshold)] = _sides(found.to_threshold)
        layers = chance_layers(found, self._per) if self._stills else []
        return {"sides": sides, "maps": [pictures.small_map(one, self._lead, self._view) for one in layers]}

    def _areas(self) -> Part:
        lead, draws = self._lead, self._lead.draws
        table, by_question, uncounted = tables.larger_areas(self._found, self._quantity, self._by)
        return {
            "table": table,
            "by_question": by_question,
            "uncounted": uncounted,
            "map": pictures.larger_areas(lead, self._by, self._view, self._options) if self._stills else None,
            "weighting": default_weighting(draws),
        }

    def _change(self) -> Part:
        course, quantity, by = view_at(self._whole, None, self._lead.question), self._quantity, self._by
        moved = change(*first_and_last(course)) if course.spread else None
        return {
            "trend": pictures.trend(course, self._per),
            "levels": tables.trend(course, quantity),
            "maps": pictures.changes(course, self._view, self._options)
            if self._stills and course.spread
            else None,
            "units": None if moved is None else tables.changed_units(course, moved, quantity, self._names),
            "areas": None if by is None else tables.changed_areas(course, quantity, by),
        }

    def _questions(self) -> Part:
        drawn = self._stills and self._lead.spread
        return {
            "table": tables.questions(self._lead, self._quantity, self._names),
            "maps": pictures.questions(self._lead, self._view, self._options) if drawn else None,
        }


def _sides(standing: Standing) -> dict[str, int]:
    """How many places are credibly on each side of a level, by the rule of the findings."""
    above, below = (int(discoveries(chances).sum()) for chances in (standing.above, standing.below))
    return {"above": above, "below": below, "unclear": int((standing.above >= 0).sum()) - above - below}
