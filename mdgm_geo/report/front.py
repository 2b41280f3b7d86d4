"""What the front of the report says after the findings: the answers, in tables and figures."""

import warnings
from collections.abc import Mapping

from ..answers.findings import ANSWERS
from ..answers.inquiry import Answer, Inquiry
from ..answers.level import has_annual_change
from ..answers.wording import estimate
from ..errors import DataWarning
from ..figures.content.titles import estimate_title
from ..figures.geometry.clipping import MapView
from ..figures.options import MapOptions
from ..posterior.areas import default_weighting
from ..posterior.place_draws import Exceedance
from ..posterior.questions import hot_spots
from ..posterior.views import can_change
from . import answer_tables as tables
from . import pictures
from .answers import Choice, latest_choice
from .cells import Table
from .payload import chance_layers

Part = dict[str, object]

# Past this many units a still map takes long to draw, and shows little.
_MOST_UNITS_IN_STILLS = 20_000


class Front:
    """The answers to what is `asked`, which is one of the inquiries `by_choice`."""

    def __init__(
        self, asked: Inquiry, by_choice: Mapping[Choice, Inquiry], view: MapView, options: MapOptions
    ) -> None:
        self._asked, self._by_choice, self._view, self._options = asked, by_choice, view, options
        self._stills = len(asked.fit.data.geometry) <= _MOST_UNITS_IN_STILLS

    def parts(self) -> Part:
        """What page.html.jinja needs. A part that the report has not is None."""
        asked, fit, threshold = self._asked, self._asked.fit, self._asked.threshold
        ratings = fit.draws.ratings
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # the findings have warned of what areas leave out
            return {
                "shown": estimate_title(fit, asked.per),
                "level": "the whole map's level" if threshold is None else asked.quantity.format(threshold),
                "map_level": estimate(asked.quantity, asked.whole_map) if threshold is None else "",
                "interval": asked.quantity.interval,
                "measure": asked.quantity.title,
                "stills": self._stills,
                "of_places": fit.spread,
                "withholding": f"{ratings.least_shown:,} {ratings.counted}" if ratings.least_shown else None,
                "main_map": pictures.main_map(asked, self._view, self._options),
                "spots": self._spots() if fit.spread else None,
                "highest": self._highest() if fit.spread else None,
                "chances": self._chances() if fit.spread or threshold is not None else None,
                "areas": None if asked.by is None else self._areas(),
                "change": self._change() if fit.data.periods else None,
                "questions": self._questions() if fit.data.questions and fit.question is None else None,
                "further": [self._section(answer) for answer in ANSWERS if answer.heading],
            }

    def _section(self, answer: Answer) -> Part:
        """The layout of an answer that has none of its own."""
        sheets = [
            {
                "about": sheet.about,
                "table": tables.of_sheet(sheet),
                "pictures": [
                    pictures.picture(one.plot, *one.sources, **one.options)
                    for one in sheet.drawings.values()
                    if self._stills
                ],
            }
            for sheet in answer.sheets(self._asked)
        ]
        return {"id": answer.name, "heading": answer.heading, "sheets": sheets}

    def _spots(self) -> Part:
        asked, fit, latest = self._asked, self._asked.fit, None
        if (choice := latest_choice(fit)) and not (last := self._by_choice[choice]).spots.empty:
            latest = {
                "shown": estimate_title(last.fit, asked.per),
                "table": tables.regions(asked, last.fit, last.spots),
                "map": pictures.main_map(last, self._view, self._options) if self._stills else None,
            }
        return {
            "hot": tables.regions(asked, fit, asked.spots),
            "cold": tables.regions(asked, fit, hot_spots(fit, asked.threshold, below=True)),
            "latest": latest,
        }

    def _extremes(self, *, lowest: bool) -> Table | None:
        """Where no place is credibly on a side of the map's level, a list would name some by chance."""
        asked = self._asked
        return tables.extremes(asked, lowest=lowest) if len(asked.to_map.credible(below=lowest)) else None

    def _highest(self) -> Part:
        table = self._extremes(lowest=False)
        plot = pictures.highest(self._asked, self._asked.per) if table else None
        return {
            "table": table,
            "plot": plot,
            "ranked": self._asked.ranks is not None,
            "lowest": self._extremes(lowest=True),
        }

    def _chances(self) -> Part:
        asked, quantity = self._asked, self._asked.quantity
        sides = {f"the whole map's level of {estimate(quantity, asked.whole_map)}": _sides(asked.to_map)}
        if asked.threshold is not None and asked.to_threshold is not None:
            sides[quantity.format(asked.threshold)] = _sides(asked.to_threshold)
        layers = chance_layers(asked, asked.per) if self._stills else []
        return {"sides": sides, "maps": [pictures.small_map(one, self._view) for one in layers]}

    def _areas(self) -> Part:
        fit, (table, by_question, uncounted) = self._asked.fit, tables.larger_areas(self._asked)
        return {
            "table": table,
            "by_question": by_question,
            "uncounted": uncounted,
            "map": pictures.larger_areas(fit, self._asked.by, self._view, self._options)
            if self._stills
            else None,
            "weighting": default_weighting(fit.draws),
        }

    def _change(self) -> Part:
        asked, fit = self._asked, self._asked.over_time
        compared = can_change(fit.data)
        of_units = compared and fit.spread
        return {
            "compared": compared,
            "trend": pictures.trend(fit, asked.per),
            "levels": tables.levels(asked),
            "annual": tables.annual(asked) if has_annual_change(asked) else None,
            "maps": pictures.changes(fit, self._view, self._options) if self._stills and of_units else None,
            "units": tables.changed_units(asked) if of_units else None,
            "areas": tables.changed_areas(asked) if compared and asked.by is not None else None,
        }

    def _questions(self) -> Part:
        fit = self._asked.fit
        maps = pictures.questions(fit, self._view, self._options) if self._stills and fit.spread else None
        return {"table": tables.questions(self._asked), "maps": maps}


def _sides(standing: Exceedance) -> dict[str, int]:
    """How many places are credibly on each side of a level, by the rule of the findings."""
    above, below = len(standing.credible()), len(standing.credible(below=True))
    return {"above": above, "below": below, "unclear": int(standing.places.known.sum()) - above - below}
