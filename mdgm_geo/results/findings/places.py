"""Where it is highest and lowest: units, hot spots and larger areas.

A place is named only if it is among those that are credibly above the whole map's level, or below it.
"""

import numpy as np

from ...errors import counted
from ..areas import Areas, By, mean_blocks
from ..draws import Floats
from ..fit import Fit, predicted_of
from ..hot_spots import FALSE_SHARE, Members, Standing, discoveries, mean_draws, sides
from ..quantity import Quantity, capitalised, in_words
from ..unit_draws import blocks
from .level import support
from .naming import PlaceNames, area_names
from .numbers import Numbers, chance, estimate, for_a_list, how_many

_NAMED = 3
_AS_LIKELY_AS_NOT = 0.5


def stands_out(standing: Standing) -> bool:
    return bool(discoveries(standing.above).any() or discoveries(standing.below).any())


def differences(standing: Standing, quantity: Quantity) -> str:
    """From each draw's own spread: the estimates are drawn together, and would understate it."""
    draws, known = standing.draws, ~np.isnan(standing.mean)
    if known.sum() < 2:
        return ""
    rows, ends = draws.predicted_draws(), []
    for block in blocks(draws.size, len(known)):
        values = [row[known] for _, row in zip(range(draws.size)[block], rows, strict=False)]
        ends.append(np.quantile(values, [0.1, 0.9], axis=1))
    low, high = np.hstack(ends)
    if not stands_out(standing):
        bound = Numbers(quantity, float(gap := np.quantile(high - low, 0.95))).plain(gap)
        bound += f" per {quantity.per:,.12g}" if quantity.per else " percentage points" * bool(quantity.unit)
        return (
            "No place is credibly above or below the whole map's level, so there is no highest or lowest "
            "place to name, and no hot spot. Places may still differ: the middle 80% of them could span "
            f"up to {bound}."
        )
    top, bottom = (
        Numbers.suiting(quantity, end, (high - low).mean() / 3).in_full(end.mean()) for end in (high, low)
    )
    if top == bottom:
        return f"Most places are alike, at about {top}, but some stand out."
    return f"The top tenth of places are at {top} or more, and the bottom tenth at {bottom} or less."


def extremes(fit: Fit, standing: Standing, quantity: Quantity, names: PlaceNames, *, below: bool) -> str:
    if not stands_out(standing):
        return ""
    chances, sign = (standing.below, -1) if below else (standing.above, 1)
    units, word = np.flatnonzero(discoveries(chances)), "lowest" if below else "highest"
    if not len(units):
        return f"No place is credibly {'below' if below else 'above'} the whole map's level."
    means = predicted_of(fit)
    first = units[np.argsort(-sign * means[units], kind="stable")[:_NAMED]]
    values = standing.draws.predicted(first)
    listed = "; ".join(
        f"{names[i]}, {numbers.estimate(draws, mean=means[i], note=support(fit, np.array([i])))}"
        for i, draws, numbers in zip(first, values.T, for_a_list(quantity, values.T), strict=True)
    )
    best = np.max(
        [np.nanmax(sign * b, axis=1, initial=-np.inf) for _, b in standing.draws.predicted_blocks()], 0
    )
    first_of_all = float(np.mean(sign * values[:, 0] >= best - 1e-12 * np.abs(best)))
    if first_of_all < _AS_LIKELY_AS_NOT:
        return f"{listed}. None is clearly the {word}."
    return f"{listed}. The chance that the first is the {word} of all is {chance(first_of_all)}."


def spots(
    fit: Fit, standing: Standing, quantity: Quantity, names: PlaceNames, threshold: float | None
) -> str:
    if threshold is None and not stands_out(standing):
        return ""
    whole = Numbers.suiting(quantity, standing.level).in_full(standing.level.mean())
    standing = Standing.of(standing.draws, standing.data, threshold)
    level = f"the whole map's {whole}" if threshold is None else quantity.format(threshold)
    found = {"above": standing.regions(), "below": standing.regions(below=True)}
    hot, cold = (sum(map(len, regions)) for regions in found.values())
    counts = f"{capitalised(how_many(hot, 'place'))} {'are' if hot > 1 else 'is'} credibly above {level}"
    counts += f", and {cold:,} below it" * bool(cold)
    counts += f"; expect under {FALSE_SHARE:.0%} of them to be false alarms" * bool(hot or cold)
    if not fit.spread:  # a region's value would be its class's
        return f"{counts}."
    # On a scale of answers, low can as well be the bad end.
    shown = list(found) if quantity.on_scale else ["above"]
    shapes = [_shape(standing, found[side], side, quantity, names) for side in shown if found[side]]
    # Being above a map that is itself below 1 is not being above what is expected.
    if (
        threshold is None
        and quantity.is_ratio
        and not np.quantile(standing.level, 0.05) <= 1 <= np.quantile(standing.level, 0.95)
    ):
        over = int(discoveries(Standing.of(standing.draws, standing.data, 1.0).above).sum())
        shapes.append(
            f"{capitalised(how_many(over, 'place'))} {'are' if over > 1 else 'is'} credibly above 1"
        )
    return ". ".join([counts, *shapes]) + "."


def _shape(
    standing: Standing, regions: list[Members], side: str, quantity: Quantity, names: PlaceNames
) -> str:
    largest, name = regions[0], names[regions[0][0]]
    value = estimate(quantity, mean_draws(standing.draws, [largest])[:, 0])
    if len(largest) == 1:
        return (
            f"The one {side} is {name}, at {value}"
            if len(regions) == 1
            else f"None of those {side} adjoins another"
        )
    if len(regions) == 1:
        return f"Those {side} form one region, which averages {value} and includes {name}"
    return (
        f"Those {side} form {len(regions):,} regions; the largest, of {len(largest):,} places, averages "
        f"{value} and includes {name}"
    )


def larger_areas(fit: Fit, standing: Standing, quantity: Quantity, by: By) -> str:
    draws = fit.draws
    areas = Areas.of(fit.data, draws, ~np.isnan(standing.mean), by, None)
    if len(areas.names) == 1:
        return ""
    averaging, names = areas.averaging(draws), area_names(areas.names)
    parts = [
        [*sides(b, standing.level), b.mean(axis=0)]
        for b in mean_blocks(averaging, draws.predicted, draws.size)
    ]
    above, below, means = np.hstack(parts)

    def named(chances: Floats, sign: int) -> str:
        rows = np.flatnonzero(discoveries(chances))
        rows = rows[np.argsort(-sign * means[rows], kind="stable")[:_NAMED]]
        if not len(rows):
            return ""
        values = np.hstack([*mean_blocks(averaging[rows], draws.predicted, draws.size)]).T
        each = zip(rows, values, for_a_list(quantity, values), strict=True)
        return "; ".join(f"{names[row]}, {numbers.estimate(own)}" for row, own, numbers in each)

    ends = {"Highest": named(above, 1), "Lowest": named(below, -1)}
    among = f"the {counted(int((~np.isnan(means)).sum()), 'larger area')}"
    among += f" (by {in_words(str(title))})" if (title := areas.names.names[-1]) not in ("area", None) else ""
    if not any(ends.values()):
        return f"None of {among} is credibly above or below the whole map's level."
    high, low = (int(discoveries(chances).sum()) for chances in (above, below))
    verb = "are" if high > 1 else "is"
    opening = f"Of {among}, {high or 'none'} {verb} credibly above the whole map and {low or 'none'} below."
    return " ".join([opening, *(f"{word}: {listed}." for word, listed in ends.items() if listed)])
