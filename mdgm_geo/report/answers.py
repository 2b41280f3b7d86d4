"""The report's answers in each period and on each question, as far as they can be had in good time."""

from dataclasses import replace

from ..answers.inquiry import Inquiry
from ..data.panel import evenly
from ..posterior.posterior import Posterior
from ..posterior.views import can_change, view_at

#: A period and a question. None is all of them.
Choice = tuple[str | None, str | None]

# A million places' figures add about 30 MB to the page.
_MOST_CELLS = 1_000_000
# Work is counted in values drawn: units times draws, times the occasions that a view averages.
_MOST_FOR_ALL_VIEWS = 100_000_000
# Ranks go through all the draws once for each 2**25 values, so their work grows as its square.
_MOST_FOR_RANKS, _RANKED_AT_ONCE = 100_000_000, 2**25


def choices_of(lead: Posterior) -> list[Choice]:
    """What the reader can choose: every period, or as many as a browser can hold, with the findings' own."""
    data, panel = lead.data, lead.data.ratings.panel
    most = _MOST_CELLS // (len(data.geometry) * (len(data.questions) + 1))
    offered = {*evenly(data.periods, most), *panel.complete[:1], *panel.complete[-1:], lead.period}
    periods = [period for period in data.periods if period in offered]
    return [(period, question) for period in (None, *periods) for question in (None, *data.questions)]


def latest_choice(lead: Posterior) -> Choice | None:
    """The last complete period, if the findings are of all periods and so speak of it too."""
    if lead.period is not None or not can_change(lead.data):
        return None
    return lead.data.ratings.panel.complete[-1], lead.question


def answers_by_choice(asked: Inquiry, whole: Posterior) -> tuple[dict[Choice, Inquiry], list[str]]:
    """Ask the same of the other views of the `whole` fit; and say what is left out."""
    lead = asked.fit
    views = {choice: view_at(whole, *choice) for choice in choices_of(lead)}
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
    answers = {choice: replace(asked, fit=view, ranked=choice in ranked) for choice, view in views.items()}
    return answers, left_out


def _work(view: Posterior) -> int:
    draws = view.draws
    return draws.size * draws.ratings.n_units * len(draws.occasions)


def _rank_work(view: Posterior) -> int:
    draws = view.draws
    return draws.size * draws.ratings.n_units * -(-draws.size * draws.ratings.n_units // _RANKED_AT_ONCE)
