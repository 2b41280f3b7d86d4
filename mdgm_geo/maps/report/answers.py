"""The report's answers in each period and on each question, as far as they can be had in good time."""

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from ...results.fit import Fit
from ...results.hot_spots import Standing
from ...results.quantity import Quantity
from ...results.views import view_at

#: A period and a question. None is all of them.
Choice = tuple[str | None, str | None]

# Work is counted in values drawn: units times draws, times the occasions that a view averages.
_MOST_FOR_ALL_VIEWS = 100_000_000
# Ranks go through all the draws once for each few million values, so their work grows as its square.
_MOST_FOR_RANKS, _RANKED_AT_ONCE = 100_000_000, 4_000_000


@dataclass(frozen=True, eq=False)
class Answers:
    """How the units of one `view` stand to the whole map's level, and to any threshold.

    The hot `spots` are above the threshold if there is one. After the first period they have a status. A
    model without spread has none.
    """

    view: Fit
    threshold: float | None
    to_map: Standing
    to_threshold: Standing | None
    spots: gpd.GeoDataFrame
    ranks: pd.DataFrame | None

    @classmethod
    def of(cls, view: Fit, threshold: float | None, *, ranked: bool) -> "Answers":
        draws, data = view.draws, view.data
        since = data.periods[0] if view.period in data.periods[1:] else None
        return cls(
            view,
            threshold,
            Standing.of(draws, data),
            None if threshold is None else Standing.of(draws, data, threshold),
            view.hot_spots(threshold, since=since).iloc[: None if view.spread else 0],
            view.ranks() if ranked else None,
        )

    def standings(self, quantity: Quantity) -> dict[str, Standing]:
        """Each level, under its name in a heading."""
        if self.threshold is None or self.to_threshold is None:
            return {"the map's level": self.to_map}
        return {"the map's level": self.to_map, quantity.format(self.threshold): self.to_threshold}


def choices_of(fit: Fit) -> list[Choice]:
    data = fit.data
    return [(period, question) for period in (None, *data.periods) for question in (None, *data.questions)]


def latest_choice(lead: Fit) -> Choice | None:
    """The last period, if the findings are of all periods and so speak of it too."""
    return (lead.data.periods[-1], lead.question) if lead.data.periods and lead.period is None else None


def answers_by_choice(
    lead: Fit, whole: Fit, threshold: float | None
) -> tuple[dict[Choice, Answers], list[str]]:
    """Answer for the `lead`, and for the other views of its `whole` fit; and say what is left out."""
    views = {choice: view_at(whole, *choice) for choice in choices_of(whole)}
    opening, left_out = (lead.period, lead.question), []
    if sum(map(_work, views.values())) > _MOST_FOR_ALL_VIEWS and len(views) > 1:
        views = {choice: views[choice] for choice in (opening, latest_choice(lead)) if choice}
        left_out.append(
            "The chances of being high and the hot spots are worked out only for the periods and questions "
            "that the findings speak of."
        )
    affordable = _MOST_FOR_RANKS // _rank_work(lead) if lead.spread else 0
    ranked = list(views) if affordable >= len(views) else [opening][:affordable]
    if len(ranked) < len(views) and lead.spread:
        left_out.append(
            f"Ranks are {'given only for the main map' if ranked else 'left out'}, as they are slow to work "
            "out for so many places. The analyst can get them from fit.ranks() (--ranks)."
        )
    answers = {choice: Answers.of(view, threshold, ranked=choice in ranked) for choice, view in views.items()}
    return answers, left_out


def _work(view: Fit) -> int:
    draws = view.draws
    return draws.size * draws.ratings.n_units * len(draws.occasions)


def _rank_work(view: Fit) -> int:
    draws = view.draws
    return draws.size * draws.ratings.n_units * -(-draws.size * draws.ratings.n_units // _RANKED_AT_ONCE)
