"""The whole map's level: overall, in each period, and on each question."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import counted
from ..posterior import questions
from ..posterior.areas import default_weights
from ..posterior.change import CREDIBLE
from ..posterior.draws import Floats
from ..posterior.place_draws import PlaceDraws, interval
from ..posterior.posterior import Posterior, with_partial
from ..posterior.quantity import (
    CHANCE,
    MEAN,
    RATE,
    Quantity,
    in_words,
    join_words,
    period_name,
    periods_averaged,
)
from ..posterior.standings import annual_change, percent_a_year, years_of
from ..posterior.views import can_change
from .file_names import grouping_name
from .inquiry import Answer, Drawing, Inquiry, Sheet
from .wording import Numbers, chance, estimate, of_questions, of_view, percents, support

# The usual least for a scale that compares individuals.
_RELIABLE = 0.7
# With fewer, the data cannot show how much places differ.
_ENOUGH_PLACES = 5
_STANDARDS = {
    "map": "Figures are standardised, as if every place had the whole map's mix of {}.",
    "direct": "Figures are standardised, as if every place had the given mix of {}.",
    "own": "Each place's figure is for its own mix of {}.",
    "table": "Each place's figure is for the mix of {} that the table gives it.",
    "expected": "Figures are standardised: what is expected allows for each place's mix of {}.",
}


def overall(asked: Inquiry) -> dict[str, str]:
    fit, quantity, level = asked.fit, asked.quantity, asked.whole_map.all[:, 0]
    ratings, known = fit.data.ratings, fit.by_unit.known
    numbers = Numbers.suiting(quantity, level)
    value = numbers.level(asked.whole_map.mean[0]) + _per(fit, quantity)
    if quantity.on_scale and not quantity.positive:
        ends = (ratings.levels[0], ratings.levels[-1])
        scale = [f"{x:g} ({ratings.label(x)})" if ratings.labels else f"{x:g}" for x in ends]
        value += f" on a scale of {scale[0]} to {scale[1]}"
    gloss = _beside_expected(level, fit.ci) if quantity.is_ratio else ""
    when = periods_averaged(fit.data, " from ", " in ") if fit.data.periods else ""
    if fit.period:
        when = f" in {period_name(fit.data, fit.period)}"
    where = "Over the whole map" if np.ptp(default_weights(fit.draws)[known]) else "In the average place"
    rated = int(np.count_nonzero(ratings.n_ratings))
    rests = counted(rated, "place") if rated == len(known) else f"{rated:,} of the {len(known):,} places"
    if amount := support(fit):
        rests = f"{amount} in {rests}"
    if ratings.weight is not None:
        rests += ", with survey weights"
    sentences = [
        f"{where}{when}, {_measured(fit, quantity)} is {value} "
        f"({quantity.interval} {numbers.interval(*interval(level, fit.ci))}){gloss}.",
        f"This rests on {rests}.",
    ]
    if (standard := fit.draws.standard).kind != "none":
        sentences.append(_STANDARDS[standard.kind].format(standard.listed))
    if fit.draws.unit_weights is not None:
        sentences.append("Places count by the given weights.")
    if not known.all():
        sentences.append(f"It leaves out {counted(int((~known).sum()), 'place')} with no estimate.")
    return {"Overall": " ".join([*sentences, *_partial_periods(fit)])}


def _partial_periods(fit: Posterior) -> Iterator[str]:
    partial = fit.data.ratings.panel.partial
    if fit.period in partial:
        yield f"The data cover {fit.period} only in part, so do not compare it with a complete period."
    elif partial and fit.period is None:
        verb, pronoun = ("are", "they have") if len(partial) > 1 else ("is", "it has")
        yield (
            f"{join_words(partial, 'and')} {verb} partial: {pronoun} estimates, but no part in any average, "
            "trend or change."
        )


def too_little(asked: Inquiry, quantity: Quantity) -> str:
    """Say what the data hold, where the map would show the prior and not them; or else nothing."""
    fit, ratings = asked.fit, asked.fit.draws.ratings
    rated, values = np.flatnonzero(ratings.n_ratings), np.unique(ratings.recoded)
    rests = f"{support(fit) or 'the data'} in {len(rated):,} of the {ratings.n_units:,} places"
    alike = len(values) == 1 and not ratings.hidden.any()
    if alike and quantity.kind != MEAN and (values[0] == 0 or quantity.kind == CHANCE):
        bound = float(asked.whole_map.interval[0 if values[0] else 1, 0])
        written = Numbers(quantity, min(bound, 1 - bound) if values[0] else bound).in_full(bound)
        what = "event" if quantity.kind == RATE else f"{'negative' if values[0] else 'positive'} rating"
        side = "above" if values[0] else "below"
        return (
            f"There is no {what} at all, so no place stands out, and there is only a bound: with a chance of "
            f"95%, {_measured(fit, quantity)} is {side} {written}. This rests on {rests}."
        )
    if len(rated) < min(_ENOUGH_PLACES, ratings.n_units / 2):
        listed = join_words([asked.names[i] for i in rated.tolist()], "and")
        return f"There are only {rests}: {listed}. That is too few to describe the map, or any other place."
    return ""


def _beside_expected(ratio: Floats, ci: float) -> str:
    low, high = interval(ratio, ci)
    if low <= 1 <= high or not round(100 * (gap := ratio.mean() - 1)):
        return ", where 1 is as expected"
    return f", or {abs(gap):.0%} {'more' if gap > 0 else 'fewer'} than expected"


def _per(fit: Posterior, quantity: Quantity) -> str:
    """Such as " per 100,000 population", where the exposure's column has a name in words."""
    if quantity.per is None:
        return quantity.over_time
    per, noun = f" per {quantity.per:,.12g}", in_words(fit.data.wording.exposure or "")
    return (f"{per} {noun}" if re.fullmatch(r"[a-z ]{4,}", noun) else per) + quantity.over_time


def _measured(fit: Posterior, quantity: Quantity) -> str:
    subject = quantity.subject
    if quantity.of_expected:
        return f"the ratio of {subject} to expected"
    if quantity.of_places:
        each = " in a period" if fit.data.periods and not (fit.period or quantity.per_time) else ""
        return f"the number of {subject}{each}"
    if quantity.kind == RATE:
        return f"the rate of {subject}"
    if quantity.several and not quantity.given and quantity.on_scale:
        return f"the mean rating over the {quantity.name}"
    if quantity.kind != CHANCE:
        return f"the mean rating of {subject}" if quantity.on_scale else f"the mean of {subject}"
    if quantity.positive:
        return f"the share of ratings of {quantity.positive} for {subject}"
    if quantity.whole:
        return f"the ratio of {subject} to {quantity.whole}"
    if fit.data.ratings.of_trials:
        return f"the share of {subject}"
    return f"the share of positive ratings for {subject}"


def estimate_sheets(asked: Inquiry) -> Iterator[Sheet]:
    from ..figures.plots.choropleths import plot_posterior

    if asked.by is None:
        fit, options = asked.fit, {"column": "predicted", "hot_spots": True}
        # A run's own folder has this map already.
        drawings = (
            {"": Drawing(plot_posterior, [fit], "all", options)} if "standardise" in asked.flags else {}
        )
        yield Sheet("estimates", fit, fit.estimates, drawings, of_view(fit), "predicted")


def trend(asked: Inquiry) -> dict[str, str]:
    fit, periods = asked.fit, asked.fit.data.ratings.panel.complete
    if not periods or fit.period is not None:
        return {}
    if not can_change(fit.data):
        return {"Trend": f"Only {periods[0]} is complete, so there is no trend or change to report."}
    levels = _by_period(fit)
    first, last = levels[periods[0]], levels[periods[-1]]
    gap = (last - first).all[:, 0]
    numbers, rise = Numbers.suiting(asked.quantity, gap), float((gap > 0).mean())
    verb, sureness = ("rose", rise) if rise > 0.5 else ("fell", float((gap < 0).mean()))
    ends = (
        f"{numbers.level(first.mean[0])} in {periods[0]} to {numbers.in_full(last.mean[0])} in {periods[-1]}"
    )
    opening = f"It {verb}" if sureness >= CREDIBLE else "There is no clear rise or fall: it went"
    sentences = [
        f"{opening} from {ends}, a change of {numbers.change(gap.mean(), *interval(gap, fit.ci))}.",
        f"The chance that it {verb} is {chance(sureness)}.",
    ]
    turns = []
    for word, side, furthest in (("up", 1, max), ("down", -1, min)):
        period = furthest(periods, key=lambda period: levels[period].mean[0])
        if all((side * (levels[period].all - end.all) > 0).mean() >= CREDIBLE for end in (first, last)):
            turns.append(f"{word} to {estimate(asked.quantity, levels[period])} in {period}")
    if turns:
        sentences.append(f"In between it went {join_words(turns, 'and')}.")
    return {"Trend": " ".join([*sentences, *_each_question(fit), *_unrated_ends(fit)])}


def _by_period(fit: Posterior) -> dict[str, PlaceDraws]:
    views, known = questions.by_period(fit)
    return {period: questions.whole_map(views[period], known) for period in fit.data.ratings.panel.complete}


def _each_question(fit: Posterior) -> Iterator[str]:
    moved: dict[str, list[str]] = {"rose": [], "fell": [], "did not clearly change": []}
    for name in fit.data.questions if fit.question is None else []:
        first, *_, last = _by_period(fit.at(question=name)).values()
        sure = [(last.all > first.all).mean() >= CREDIBLE, (last.all < first.all).mean() >= CREDIBLE, True]
        moved[list(moved)[sure.index(True)]].append(in_words(name))
    if parts := [f"{join_words(names, 'and')} {verb}" for verb, names in moved.items() if names]:
        yield f"Question by question, {'; '.join(parts)}."


def _unrated_ends(fit: Posterior) -> Iterator[str]:
    ratings = fit.draws.ratings
    assert ratings.occasion is not None
    ends = [
        o for period in (0, -1) for o in ratings.panel.occasions(ratings.panel.complete[period], fit.question)
    ]
    if empty := [
        " on ".join(labels[occasion] for labels in ratings.panel.labels.values())
        for occasion in np.setdiff1d(ends, ratings.occasion)
    ]:
        yield f"There are no data for {join_words(empty, 'or')}, so that level is a guess."


def trend_sheets(asked: Inquiry) -> Iterator[Sheet]:
    from ..figures.plots.trend import MOST_AREAS, plot_trend

    fit, weights = asked.over_time, asked.flags.get("weights")
    table, about = with_partial(questions.trend(fit, asked.by, weights), fit.data), of_questions(fit)
    drawings = {"": Drawing(plot_trend, [fit, asked.by], "per", {"weights": weights})}
    if len(table) > MOST_AREAS * len(fit.data.periods):
        drawings, about = {}, f"{about} It has no figure, which holds {MOST_AREAS} areas.".strip()
    yield Sheet(
        "trend" + grouping_name(fit.data, asked.by, asked.flags), fit, table, drawings, about, rows_printed=24
    )
    if asked.by is None and fit.data.questions and fit.question is None:
        each = {name: questions.trend(fit.at(question=name), None, weights) for name in fit.data.questions}
        table = with_partial(pd.concat(each, names=["question"]), fit.data)
        yield Sheet(
            "trend-questions" + grouping_name(fit.data, None, asked.flags), fit, table, rows_printed=24
        )


def has_annual_change(asked: Inquiry) -> bool:
    """Whether it is given unasked: for a rate, a share or a count, over a year or more."""
    data, quantity = asked.fit.data, asked.quantity
    if not can_change(data) or not asked.fit.spread or (quantity.kind == MEAN and not quantity.of_places):
        return False
    return (years := years_of(data)) is not None and round(float(np.ptp(years)), 1) >= 1


def annual(asked: Inquiry) -> dict[str, str]:
    fit, periods = asked.fit, asked.fit.data.ratings.panel.complete
    # With two periods it would only repeat the trend.
    if fit.period is not None or len(periods) < 3 or not has_annual_change(asked):
        return {}
    mean, low, high = percents(figures := map_annual_change(fit), figures[2] - figures[1])
    line = f"The line that best fits all {len(periods)} periods"
    return {"Each year": f"{line} moves by {mean} a year ({low} to {high})."}


def map_annual_change(fit: Posterior) -> Floats:
    """The whole map's percent a year, and the ends of its interval."""
    years = years_of(fit.data)
    assert years is not None
    return percent_a_year([*_by_period(fit).values()], years).figures(fit.ci)[:, 0]


def annual_sheets(asked: Inquiry) -> Iterator[Sheet]:
    from ..figures.plots.answers import plot_annual_change

    fit = asked.over_time
    table, name = (
        annual_change(fit, asked.by),
        "annual-change" + grouping_name(fit.data, asked.by, asked.flags),
    )
    drawings = {"": Drawing(plot_annual_change, [fit, table, asked.by], "no colours")}
    yield Sheet(name, fit, table, drawings, of_questions(fit), "percent")


def each_question(asked: Inquiry) -> dict[str, str]:
    fit = asked.fit
    if not fit.data.questions or fit.question is not None:
        return {}
    levels = {name: questions.whole_map(fit.at(question=name)) for name in fit.data.questions}
    order = sorted(levels, key=lambda name: -levels[name].mean[0])
    each = join_words([f"{in_words(name)} {estimate(asked.quantity, levels[name])}" for name in order], "and")
    reliability = fit.units["reliability"].median()
    rough = ", so single places are only roughly known" if reliability < _RELIABLE else ""
    return {
        "Questions": f"From highest to lowest: {each}. Together they measure a typical place with a "
        f"reliability of {reliability:.2f} out of 1{rough}."
    }


ANSWERS = [
    Answer("standardise", overall, estimate_sheets, usual=lambda asked: True),
    Answer(
        "trend", trend, trend_sheets, usual=lambda asked: asked.by is None and bool(asked.fit.data.periods)
    ),
    Answer("annual_change", annual, annual_sheets, usual=has_annual_change),
    Answer("questions", each_question),
]
