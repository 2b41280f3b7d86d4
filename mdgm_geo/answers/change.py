"""Where it changed from one period to another, and what has become of the hot spots."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputError
from ..posterior import questions
from ..posterior.areas import carried_name, series_by_id
from ..posterior.change import CREDIBLE, Comparison, are_views_of_one_fit, compare, credible_changes
from ..posterior.patches import patches_of
from ..posterior.posterior import Posterior
from ..posterior.quantity import Quantity, capitalised, join_words
from ..posterior.views import can_change, first_and_last, view_at
from .file_names import change_name, grouping_name
from .inquiry import Answer, Drawing, Inquiry, Sheet
from .wording import Numbers, PlaceNames, area_names, chance, estimate, how_many, of_questions

_NAMED = 2
# What a place did that moved above the typical one, and below it, where the map rose, fell or stood still.
_BESIDE_THE_MAP = {1: ("rose faster", "lagged"), -1: ("lagged", "fell faster"), 0: ("went up", "went down")}


def _over_time(fit: Posterior) -> bool:
    return can_change(fit.data) and fit.period is None


def changes(asked: Inquiry) -> dict[str, str]:
    if not _over_time(asked.fit):
        return {}
    sentences = []
    if asked.fit.spread:
        sentences += [*_moves(asked.units_change, asked.names, asked.quantity, "place"), *_local(asked)]
    if asked.by is not None:
        names = area_names(asked.areas_change.table.index)
        sentences += _moves(asked.areas_change, names, asked.quantity, "larger area")
    return {"Change": " ".join(sentences)}


def _local(asked: Inquiry) -> Iterator[str]:
    table, known = asked.units_change.table, asked.units_change.table["change"].notna().to_numpy()
    own, local = credible_changes(table), credible_changes(table, local=True)
    first, last = (questions.whole_map(view, known) for view in first_and_last(asked.fit))
    rise = (last - first).against(0.0)
    whole = int(rise.above[0] >= CREDIBLE) - int(rise.below[0] >= CREDIBLE)
    # Where the whole map stood still, this would only say the same again.
    if local.any() and (whole or not own.any()):
        counts = []
        for side, way in zip((1, -1), _BESIDE_THE_MAP[whole], strict=True):
            if number := int((local == side).sum()):
                name = asked.names[int(np.argmax(np.where(local == side, side * table["local"], -np.inf)))]
                counts.append(
                    f"{how_many(number, 'place')} {way} ({'most of all ' if number > 1 else ''}{name})"
                )
        yield f"Compared with the typical place, {join_words(counts, 'and')}."
    elif own.any() and not local.any():
        yield "But no place's change differs credibly from the typical place's."


def _moves(found: Comparison, names: PlaceNames | list[str], quantity: Quantity, noun: str) -> Iterator[str]:
    (table, start), signs = found, credible_changes(found.table)
    if not signs.any():
        yield f"No {noun} credibly rose or fell."
        return
    amounts, low, high = table[["change", "change_q05", "change_q95"]].to_numpy().T
    for side, verb in sorted([(1, "rose"), (-1, "fell")], key=lambda way: -(signs == way[0]).sum()):
        rows = np.flatnonzero(signs == side)
        named = []
        for i in rows[np.argsort(-side * amounts[rows], kind="stable")[:_NAMED]]:
            ends = Numbers(quantity, high[i] - low[i]).interval(start[i], start[i] + amounts[i])
            named.append(f"{names[i]} (from {ends}{quantity.per_words})")
        lead = ", most of all " if len(rows) > len(named) else ": " if named else ""
        yield f"{capitalised(how_many(len(rows), noun))} credibly {verb}{lead}{join_words(named, 'and')}."
    rises = table["p_rise"].to_numpy()[signs != 0]
    if wrong := round(float(np.minimum(rises, 1 - rises).sum())):
        yield f"Expect about {wrong:,} of all these to have gone the other way."


def patches(asked: Inquiry) -> dict[str, str]:
    """The largest groups of adjoining places that took a course of their own, between any two periods."""
    if not _over_time(asked.fit):
        return {}
    found, sentences = [*patches_of(asked.fit)], []
    for units, periods, levels in found[:_NAMED]:
        numbers = Numbers.suiting(asked.quantity, (levels[1] - levels[0]).all[:, 0])
        own = [level.mean[0] for level in levels]
        whole = [questions.whole_map(asked.fit.at(period)).mean[0] for period in periods]
        sentences.append(
            f"{len(units):,} adjoining places, including {asked.names[units[0]]}, went from "
            f"{numbers.level(own[0])} in {periods[0]} to {numbers.in_full(own[1])} in {periods[1]}, while "
            f"the whole map went from {numbers.interval(*whole)}."
        )
    if more := len(found[_NAMED:]):
        sentences.append(
            f"There {'are' if more > 1 else 'is'} {more:,} more; see p_patch in the table of change."
        )
    return {"Patches" if len(found) > 1 else "Patch": " ".join(sentences)}


def periods_compared(asked: Inquiry) -> tuple[str | None, str | None]:
    """The period of --change, or else the first complete one; and the view's, or else the last such.

    They are the same where there is nothing to compare. A partial period is compared only by name.
    """
    periods, complete = asked.fit.data.periods, asked.fit.data.ratings.panel.complete
    if not periods:
        return None, None
    since, until = asked.flags.get("change"), asked.fit.period or complete[-1]
    if since not in periods or asked.earlier is not None:
        return complete[0] if until in complete else until, until
    if periods.index(since) >= periods.index(until):
        raise InputError(f"--change {since} must be a period before {until}. Give a later one as --period.")
    return since, until


def change_sheets(asked: Inquiry) -> Iterator[Sheet]:
    from ..figures.plots.answers import plot_change

    if asked.earlier is None:
        if "change" in asked.flags and asked.flags["change"] not in asked.fit.data.periods:
            return  # the earlier run has no fit of this model
        view, (since, until) = asked.over_time, periods_compared(asked)
        before, after, name = view.at(since), view.at(until), change_name(view.data, since, until)
    else:
        view = after = asked.fit
        before, name = (
            view_at(asked.earlier, None, view.question if asked.earlier.data.questions else None),
            "change",
        )
    joint, options = are_views_of_one_fit(before, after), {}
    if joint or asked.by is not None:  # weights do nothing to the units' change between two runs
        name += grouping_name(view.data, asked.by, asked.flags)
        options = {
            "by": _as_series(after, asked.by),
            "weights": _as_series(after, asked.flags.get("weights")),
        }
    endings = {"": "change", "-p_rise": "p_rise"} | ({"-local": "local"} if joint else {})
    if "change" not in asked.flags:
        endings = {"": "change", "-local": "local"} if view.spread else {}
    drawings = {
        ending: Drawing(plot_change, [before, after], "no colours", options | {"column": column})
        for ending, column in endings.items()
    }
    table = compare(before, after, **options).table
    yield Sheet(name, view, table, drawings, of_questions(after), "p_rise", asked.by is not None)


def _as_series(fit: Posterior, given: Any) -> Any:
    """Carried columns as Series, since an earlier run need not carry them. Anything else stays as it is."""
    parts = [] if given is None else [given] if carried_name(fit.data, given) else given.split(":")
    if not parts or not all(carried_name(fit.data, part) for part in parts):
        return given
    columns = [series_by_id(fit.data, part, "by") for part in parts]
    return columns if len(columns) > 1 else columns[0]


def latest(asked: Inquiry) -> dict[str, str]:
    """The last period's highest place, and what has become of the first period's hot spots."""
    if not _over_time(asked.fit) or not asked.fit.spread:
        return {}
    (first, last), names = first_and_last(asked.fit), asked.names
    if (table := questions.hot_spots(last, asked.threshold, since=first.period)).empty:
        return {}
    sentences = [f"In {last.period} no place is credibly a hot spot."]
    if len(top := questions.against(last, asked.threshold).credible()[:1]):
        value, lasting = (
            estimate(asked.quantity, last.by_unit.take(top)),
            int((table["status"] == "lasting").sum()),
        )
        sentences = [
            f"In {last.period} alone the highest estimate is for {names[top[0]]}, {value}.",
            f"{capitalised(how_many(lasting, 'hot spot'))} {'have' if lasting > 1 else 'has'} lasted since "
            f"{first.period}.",
        ]
    # A region can cross the line with no real change, as when its ratings thin out.
    unclear = 0
    for status, chances in (("new", table["p_rise"]), ("gone", 1 - table["p_rise"])):
        chances = chances[table["status"] == status]
        sure = chances[chances >= CREDIBLE].sort_values(ascending=False)
        unclear += len(chances) - len(sure)
        if len(sure):
            peaks = last.data.geometry.index.get_indexer([table["units"][region][0] for region in sure.index])
            named = [f"{names[i]} ({chance(p)} sure)" for i, p in zip(peaks[:_NAMED], sure, strict=False)]
            lead = ", most clearly" if len(sure) > _NAMED else ":"
            verb = "are" if len(sure) > 1 else "is"
            sentences.append(f"{len(sure):,} {verb} credibly {status}{lead} {join_words(named, 'and')}.")
    if unclear:
        sentences.append(
            f"For {how_many(unclear, 'region')} that stood out in only one of the two periods, it is not "
            "clear that anything changed."
        )
    return {"Latest": " ".join(sentences)}


ANSWERS = [
    Answer("change", changes, change_sheets, usual=lambda asked: can_change(asked.fit.data)),
    Answer("patches", patches),
    Answer("latest", latest),
]
