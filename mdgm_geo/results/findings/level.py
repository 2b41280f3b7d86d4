"""The whole map's level, what it rests on, and the level of each question."""

import re

import numpy as np

from ...errors import counted
from ..areas import default_weights
from ..comparing import CHANCE, MEAN, RATE
from ..draws import Floats
from ..fit import Fit
from ..hot_spots import Standing, map_level
from ..quantity import Quantity, in_words, join_words
from ..unit_draws import Index
from ..views import standard_of
from .naming import PlaceNames
from .numbers import Numbers, estimate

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


def overall(fit: Fit, standing: Standing, quantity: Quantity) -> str:
    level, ratings, periods = standing.level, fit.data.ratings, fit.data.periods
    numbers = Numbers.suiting(quantity, level)
    value = numbers.level(level.mean()) + _per(fit, quantity)
    if quantity.on_scale and not quantity.positive:
        ends = (ratings.levels[0], ratings.levels[-1])
        scale = [f"{x:g} ({ratings.label(x)})" if ratings.labels else f"{x:g}" for x in ends]
        value += f" on a scale of {scale[0]} to {scale[1]}"
    gloss = _beside_expected(level) if quantity.is_ratio else ""
    when = f" in {fit.period}" if fit.period else f" from {periods[0]} to {periods[-1]}" if periods else ""
    weights = default_weights(fit.draws)[~np.isnan(standing.mean)]
    where = "Over the whole map" if np.ptp(weights) else "In the average place"
    places = counted(int(np.count_nonzero(ratings.n_ratings)), "place")
    if not ratings.n_ratings.all():
        places = f"{places.split()[0]} of the {ratings.n_units:,} places"
    rests = f"{amount} in {places}" if (amount := support(fit, slice(None))) else places
    sentences = [
        f"{where}{when}, {_measured(fit, quantity)} is {value} "
        f"(90% interval {numbers.interval(*np.quantile(level, [0.05, 0.95]))}){gloss}.",
        f"This rests on {rests}{', with survey weights' * (ratings.weight is not None)}.",
    ]
    if (standard := standard_of(fit)).kind != "none":
        sentences.append(_STANDARDS[standard.kind].format(standard.listed))
    if fit.draws.unit_weights is not None:
        sentences.append("Places count by the given weights.")
    if unknown := int(np.isnan(standing.mean).sum()):
        sentences.append(f"It leaves out {counted(unknown, 'place')} with no estimate.")
    return " ".join(sentences)


def too_little(fit: Fit, standing: Standing, quantity: Quantity, names: PlaceNames) -> str:
    """Say what the data hold, where the map would show the prior and not them; or else nothing."""
    ratings = fit.draws.ratings
    rated, values = np.flatnonzero(ratings.n_ratings), np.unique(ratings.recoded)
    rests = f"{support(fit, slice(None)) or 'the data'} in {len(rated):,} of the {ratings.n_units:,} places"
    if len(values) == 1 and quantity.kind != MEAN and (values[0] == 0 or quantity.kind == CHANCE):
        bound = float(np.quantile(standing.level, 0.05 if values[0] else 0.95))
        written = Numbers(quantity, min(bound, 1 - bound) if values[0] else bound).in_full(bound)
        what = "event" if quantity.kind == RATE else f"{'negative' if values[0] else 'positive'} rating"
        side = "above" if values[0] else "below"
        return (
            f"There is no {what} at all, so no place stands out, and there is only a bound: with a chance of "
            f"95%, {_measured(fit, quantity)} is {side} {written}. This rests on {rests}."
        )
    if len(rated) < min(_ENOUGH_PLACES, ratings.n_units / 2):
        listed = join_words([names[i] for i in rated.tolist()], "and")
        return f"There are only {rests}: {listed}. That is too few to describe the map, or any other place."
    return ""


def _beside_expected(ratio: Floats) -> str:
    low, high = np.quantile(ratio, [0.05, 0.95])
    if low <= 1 <= high or not round(100 * (gap := ratio.mean() - 1)):
        return ", where 1 is as expected"
    return f", or {abs(gap):.0%} {'more' if gap > 0 else 'fewer'} than expected"


def _per(fit: Fit, quantity: Quantity) -> str:
    """Such as " per 100,000 population", where the exposure's column has a name in words."""
    if quantity.per is None:
        return ""
    noun = in_words(fit.data.wording.exposure or "")
    return f" per {quantity.per:,.12g}" + f" {noun}" * bool(re.fullmatch(r"[a-z ]{4,}", noun))


def _measured(fit: Fit, quantity: Quantity) -> str:
    subject = quantity.subject
    if quantity.of_expected:
        return f"the ratio of {subject} to expected"
    if quantity.kind == RATE:
        return f"the rate of {subject}"
    if quantity.several and not quantity.given and quantity.on_scale:
        return f"the mean rating over the {quantity.name}"
    if quantity.kind != CHANCE:
        return f"the mean {'rating ' * quantity.on_scale}of {subject}"
    if quantity.positive:
        return f"the share of ratings of {quantity.positive} for {subject}"
    if quantity.whole:
        return f"the ratio of {subject} to {quantity.whole}"
    if fit.data.ratings.of_trials:
        return f"the share of {subject}"
    return f"the share of positive ratings for {subject}"


def support(fit: Fit, units: Index) -> str:
    """What some units' estimates rest on: "34 ratings" or "412 events"; nothing if all have one value."""
    ratings = fit.data.ratings
    number = int(ratings.n_ratings[units].sum())
    if not number:
        return "no data"
    trials = ratings.of_trials
    if fit.family_class.name == "poisson" or trials:
        # A total would give away a part of it that is withheld.
        if ratings.withheld[units].any():
            return "counts, some withheld," if isinstance(units, slice) else "count withheld"
        events = round(ratings.events[units].sum())
        return f"{events:,} of {number:,}" if trials else counted(events, "event")
    noun = "value" if fit.family_class.name == "gaussian" else "rating"
    noun = "answer" if fit.data.questions and fit.question is None else noun
    if ratings.few[units].any() and np.count_nonzero(ratings.n_ratings[units]) == 1:
        return f"{ratings.too_few} {'respondents' if noun == 'answer' else f'{noun}s'}"
    return counted(number, noun) if ratings.n_ratings.max() > 1 else ""


def questions(fit: Fit, quantity: Quantity) -> str:
    if not fit.data.questions or fit.question is not None:
        return ""
    levels = {name: map_level(fit.at(question=name).draws) for name in fit.data.questions}
    order = sorted(levels, key=lambda name: -levels[name].mean())
    each = [f"{in_words(name)} {estimate(quantity, levels[name])}" for name in order]
    reliability = fit.units["reliability"].median()
    rough = ", so single places are only roughly known" * bool(reliability < _RELIABLE)
    return (
        f"From highest to lowest: {join_words(each, 'and')}. Together they measure a typical place with a "
        f"reliability of {reliability:.2f} out of 1{rough}."
    )
