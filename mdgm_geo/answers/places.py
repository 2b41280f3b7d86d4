"""Where it is highest and lowest: classes, units, hot spots and larger areas.

A place is named only if it is among those that are credibly above the whole map's level, or below it. A model
that gives a whole class one value is asked about its classes, and not about single places.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..data.areal import names_of
from ..errors import counted
from ..posterior import questions, standings
from ..posterior.areas import Members, Places
from ..posterior.export import as_list
from ..posterior.place_draws import FALSE_SHARE, is_credible
from ..posterior.posterior import Posterior
from ..posterior.quantity import capitalised, class_draws, in_words
from ..posterior.unit_draws import total_exposure
from .change import periods_compared
from .file_names import ALONE, areas_name, file_names, grouping_name, threshold_name
from .inquiry import Answer, Drawing, Inquiry, Sheet
from .wording import Numbers, area_names, chance, estimate, estimates, how_many, of_view, places_are, support

_NAMED, _MOST_LISTED = 3, 10
_AS_LIKELY_AS_NOT = 0.5


def _of_classes(fit: Posterior) -> bool:
    return not fit.spread and not fit.model_class.graded


def classes(asked: Inquiry) -> dict[str, str]:
    if not _of_classes(fit := asked.fit):
        return {}
    ratings, chances, draws = (
        fit.data.ratings,
        fit.tree["units"]["class_probability"].to_numpy(),
        class_draws(fit),
    )
    names = (
        ["the lower class", "the higher class"]
        if fit.classes == 2
        else [f"class {c}" for c in range(fit.classes)]
    )
    # The classes' values are the same under every standard.
    quantity = replace(asked.quantity, of_expected=ratings.of_expected)
    typical = " in an average place" if ratings.adjusted else ""
    sentences = [f"{fit.model_label} sorts the places into {fit.classes} classes."]
    for name, size, values in zip(names, chances.sum(axis=0), draws.T, strict=True):
        value = Numbers.suiting(quantity, values).estimate(values)
        held = f"about {how_many(round(size), 'place')}, at {value}{typical}" if size >= 0.5 else "no place"
        sentences.append(f"{capitalised(name)} holds {held}.")
    return {"Classes": " ".join(sentences), "Where": _members(asked, chances[:, -1], names[-1])}


def _members(asked: Inquiry, chances: np.ndarray, highest: str) -> str:
    inside, outside = np.flatnonzero(is_credible(chances)), int(is_credible(1 - chances).sum())
    if not len(inside) or not outside:
        return f"The data do not set any place in {highest} credibly apart from the rest."
    # Sure members' chances differ only by the sampler's noise, so a region goes by its clearest ratings.
    ratings = asked.fit.data.ratings
    evidence = np.nan_to_num((ratings.observed - asked.whole_map.mean) * np.sqrt(total_exposure(ratings)))
    regions = questions.connected_regions(
        asked.fit.data, inside[np.argsort(-evidence[inside], kind="stable")]
    )
    largest = f"the largest, of {how_many(len(regions[0]), 'place')}," if len(regions) > 1 else "it"
    return (
        f"{places_are(len(inside))} credibly in {highest}, and {outside:,} credibly not, each with a chance "
        f"of over {1 - FALSE_SHARE:.0%}. Those in it form {how_many(len(regions), 'region')}; "
        f"{largest} includes {asked.names[regions[0][0]]}."
    )


def spread_of_places(asked: Inquiry) -> dict[str, str]:
    """From each draw's own spread: the estimates are drawn together, and would understate it."""
    units, quantity, known = asked.fit.by_unit, asked.quantity, asked.fit.by_unit.known
    if _of_classes(asked.fit) or known.sum() < 2:
        return {}
    low, high = np.hstack([np.quantile(draws[:, known], [0.1, 0.9], axis=1) for draws in units.by_draw()])
    if not asked.to_map.any_credible:
        bound = Numbers(quantity, float(gap := np.quantile(high - low, 0.95))).plain(gap)
        bound += " percentage points" if quantity.unit else quantity.per_words
        return {
            "Range": "No place is credibly above or below the whole map's level, so there is no highest or "
            "lowest place to name, and no hot spot. Places may still differ: the middle 80% of them could "
            f"span up to {bound}."
        }
    top, bottom = (
        Numbers.suiting(quantity, end, (high - low).mean() / 3).in_full(end.mean()) for end in (high, low)
    )
    if top == bottom:
        return {"Range": f"Most places are alike, at about {top}, but some stand out."}
    return {
        "Range": f"The top tenth of places are at {top} or more, and the bottom tenth at {bottom} or less."
    }


def exceedance_sheets(asked: Inquiry) -> Iterator[Sheet]:
    from ..figures.plots.answers import plot_exceedance

    fit, by = asked.fit, asked.by
    for level in dict.fromkeys(asked.flags["exceedance"]):
        table = standings.exceedance(fit, level, by).to_frame()
        drawings = {"": Drawing(plot_exceedance, [fit, level], "no colours", {"by": by})}
        yield Sheet(
            f"exceedance-{level:.15g}{_of_areas(asked)}", fit, table, drawings, of_view(fit), "exceedance"
        )


def _of_areas(asked: Inquiry) -> str:
    """Weights do nothing to the units' own chances and ranks, and so are not in those files' names."""
    return "" if asked.by is None else grouping_name(asked.fit.data, asked.by, asked.flags)


def extremes(asked: Inquiry) -> dict[str, str]:
    if not asked.fit.spread or not asked.to_map.any_credible:
        return {}
    return {"Highest": _one_end(asked, below=False), "Lowest": _one_end(asked, below=True)}


def _one_end(asked: Inquiry, *, below: bool) -> str:
    sign, word = (-1, "lowest") if below else (1, "highest")
    if not len(units := asked.to_map.credible(below=below)[:_NAMED]):
        return f"No place is credibly {'below' if below else 'above'} the whole map's level."
    every, first = asked.fit.by_unit, asked.fit.by_unit.take(units)
    values = estimates(asked.quantity, first, [support(asked.fit, unit) for unit in units])
    listed = "; ".join(f"{asked.names[i]}, {value}" for i, value in zip(units, values, strict=True))
    best = np.max([np.nanmax(sign * block, axis=1, initial=-np.inf) for block in every.blocks()], axis=0)
    first_of_all = float(np.mean(sign * first.all[:, 0] >= best - 1e-12 * np.abs(best)))
    if first_of_all < _AS_LIKELY_AS_NOT:
        return f"{listed}. None is clearly the {word}."
    return f"{listed}. The chance that the first is the {word} of all is {chance(first_of_all)}."


def rank_sheets(asked: Inquiry) -> Iterator[Sheet]:
    from ..figures.plots.answers import plot_ranks

    fit, table = asked.fit, standings.ranks(asked.fit, asked.by, top=asked.top)
    drawings = {"": Drawing(plot_ranks, [fit], "frame", {"by": asked.by})}
    about = "" if asked.top is None else f" p_top is the chance of being among the {asked.top:,} highest."
    yield Sheet(f"ranks{_of_areas(asked)}", fit, table, drawings, (of_view(fit) + about).strip(), "rank")


def top_places(asked: Inquiry) -> dict[str, str]:
    """The larger areas, or else the units, that are likeliest to be among the highest few."""
    if (top := asked.top) is None or not asked.fit.spread:
        return {}
    places, noun = (asked.fit.by_unit, "places") if asked.by is None else (asked.by_area, "larger areas")
    names = asked.names if asked.by is None else area_names(asked.areas.index)
    if top >= (count := int(places.known.sum())):
        return {f"Top {top:,}": f"The map has no more {noun} than that."}
    chances = places.among_highest(top)
    order = np.argsort(-chances, kind="stable")
    listed = "; ".join(f"{names[i]}, {chance(chances[i])}" for i in order[: min(top, _MOST_LISTED)])
    rest = f"; and {top - _MOST_LISTED:,} more" if top > _MOST_LISTED else ""
    highest = f"among the {top:,} highest" if top > 1 else "the highest"
    return {
        f"Top {top:,}": f"Of the {count:,} {noun}, likeliest to be {highest}: {listed}{rest}. Next is "
        f"{names[order[top]]}, {chance(chances[order[top]])}."
    }


def spots(asked: Inquiry) -> dict[str, str]:
    fit, quantity, whole, threshold = asked.fit, asked.quantity, asked.whole_map, asked.threshold
    if threshold is None and (_of_classes(fit) or not asked.to_map.any_credible):
        return {}
    standing = asked.to_threshold or asked.to_map
    usual = Numbers.suiting(quantity, whole.all[:, 0]).in_full(whole.mean[0])
    level = f"the whole map's {usual}" if threshold is None else quantity.format(threshold)
    found = {"above": standing.credible(), "below": standing.credible(below=True)}
    hot, cold = map(len, found.values())
    counts = f"{places_are(hot)} credibly above {level}"
    if cold:
        counts += f", and {cold:,} below it"
    if hot or cold:
        counts += f", {'each ' if hot + cold > 1 else ''}with a chance of over {1 - FALSE_SHARE:.0%}"
    if not fit.spread:  # a region's value would be its class's
        return {"Hot spots": f"{counts}."}
    # On a scale of answers, low can as well be the bad end.
    sides = list(found) if quantity.on_scale else ["above"]
    sentences = [counts, *(_shape(asked, found[side], side) for side in sides if len(found[side]))]
    # Being above a map that is itself below 1 is not being above what is expected.
    if threshold is None and quantity.is_ratio and not whole.interval[0, 0] <= 1 <= whole.interval[1, 0]:
        sentences.append(f"{places_are(len(fit.by_unit.against(1.0).credible()))} credibly above 1")
    return {"Hot spots": ". ".join(sentences) + "."}


def _shape(asked: Inquiry, units: Members, side: str) -> str:
    largest, *others = questions.connected_regions(asked.fit.data, units)
    region = questions.draws_in(asked.fit, Places.regions(asked.fit.data, [largest]))
    name, value = asked.names[largest[0]], estimate(asked.quantity, region)
    if len(largest) == 1:
        return f"None of those {side} adjoins another" if others else f"The one {side} is {name}, at {value}"
    if not others:
        return f"Those {side} form one region, which averages {value} and includes {name}"
    return (
        f"Those {side} form {len(others) + 1:,} regions; the largest, of {len(largest):,} places, averages "
        f"{value} and includes {name}"
    )


def spot_sheets(asked: Inquiry) -> Iterator[Sheet]:
    if asked.by is not None:
        return
    since, until = periods_compared(asked)
    if asked.fit.period is None or since == until:
        yield _spot_sheet(asked, asked.fit, None)
    if since != until:
        yield _spot_sheet(asked, asked.over_time.at(until), since)


def _spot_sheet(asked: Inquiry, view: Posterior, since: str | None) -> Sheet:
    from ..figures.plots.answers import plot_hot_spot_chances

    options = {name: asked.flags[name] for name in ("false_share", "below") if name in asked.flags}
    found = questions.with_shapes(view, questions.hot_spots(view, asked.threshold, since=since, **options))
    names = names_of(view.data)
    table = found.assign(units=found["units"].map(as_list).astype(str))
    if view.data.wording.label is not None:
        listed = [as_list(names[ids].tolist()) for ids in found["units"]]
        table.insert(table.columns.get_loc("units") + 1, "names", listed)
    kind, side = ("cold", "below") if "below" in options else ("hot", "above")
    name = f"{kind}-spots{threshold_name(asked.threshold)}"
    if "false_share" in options:
        name += f"+false-share-{options['false_share']:.15g}"
    level = f"the whole map's level ({questions.whole_map(view).mean[0]:.4g})"
    level = level if asked.threshold is None else f"{asked.threshold:.4g}"
    about = f"{'These regions are' if len(found) else 'No region is'} credibly {side} {level}"
    if since is not None:
        name += f"+since-{file_names(view.data.periods)[since]}"
        about += f", or {'were' if len(found) else 'was'} {kind} in {since}"
        if len(found):
            counts = (f"{(found['status'] == word).sum()} {word}" for word in ("new", "lasting", "gone"))
            about += f": {', '.join(counts)}. p_rise says how surely each changed"
    drawings = {"": Drawing(plot_hot_spot_chances, [view, found], "no colours")}
    wide = "units", "names", "n_ratings", "predicted_sd"
    return Sheet(name, view, table, drawings, f"{of_view(view)} {about}.".strip(), "", True, 10, wide)


def larger_areas(asked: Inquiry) -> dict[str, str]:
    if asked.by is None or len(index := asked.areas.index) == 1:
        return {}
    standing, names = asked.areas_to_map, area_names(index)
    ends = {"Highest": standing.credible(), "Lowest": standing.credible(below=True)}
    among = f"the {counted(int(asked.by_area.known.sum()), 'larger area')}"
    if (title := index.names[-1]) not in ("area", None):
        among += f" (by {in_words(str(title))})"
    high, low = map(len, ends.values())
    if not high and not low:
        return {"Areas": f"None of {among} is credibly above or below the whole map's level."}
    verb = "are" if high > 1 else "is"
    sentences = [
        f"Of {among}, {high or 'none'} {verb} credibly above the whole map and {low or 'none'} below."
    ]
    for word, rows in ends.items():
        if len(rows):
            each = zip(rows, estimates(asked.quantity, asked.by_area.take(rows[:_NAMED])), strict=False)
            sentences.append(f"{word}: {'; '.join(f'{names[row]}, {value}' for row, value in each)}.")
    return {"Areas": " ".join(sentences)}


def area_sheets(asked: Inquiry) -> Iterator[Sheet]:
    from ..figures.plots.answers import plot_aggregate

    if asked.by is None:
        return
    fit, weights, about = asked.fit, asked.flags.get("weights"), of_view(asked.fit)
    if "change" in asked.flags:
        about = f"{about} These are the areas' levels. Their change is in a file of its own, below.".strip()
    name = f"aggregate-{areas_name(fit.data, asked.by, asked.flags, ALONE)}"
    drawings = {"": Drawing(plot_aggregate, [fit, asked.by], "all", {"weights": weights})}
    yield Sheet(name, fit, questions.aggregate(fit, asked.by, weights), drawings, about, "predicted", True)


ANSWERS = [
    Answer("classes", classes),
    Answer("exceedance", spread_of_places, exceedance_sheets),
    Answer("ranks", extremes, rank_sheets, usual=lambda asked: asked.top is not None),
    Answer("hot_spots", spots, spot_sheets),
    Answer("aggregate", larger_areas, area_sheets),
    Answer("likeliest", top_places),
]
