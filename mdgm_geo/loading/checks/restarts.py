"""Groups whose numbers start again in each unit or wave, so that different people share one."""

import re

import numpy as np
import pandas as pd

from ..notes import Notes, option
from ..tables.table import Column, name_words
from .layout import Codes, Layout, crossed, is_time, n_distinct

_LASTING = re.compile(r"sex|gender|birth.*|born|dob|race|ethnicity")
_RATER = re.compile(r"(rater|observer|interviewer|auditor|inspector|coder|judge|surveyor|enumerator|team)s?")
_AGES_APART, _MANY_MORE = 15, 1.3


def doubt_restarts(layout: Layout, notes: Notes) -> None:
    traits = [*layout.named("covariates"), *layout.others]
    for group in layout.named("groups"):
        times = [c for c in (layout.period, *traits) if c and len(c.values) <= 20 and is_time(c)]
        parents = [(layout.place, layout.unit), *((c.name, c.codes.astype(np.intp)) for c in times)]
        for name, parent in parents:
            if n_distinct(parent, group) < _MANY_MORE * len(group.values):
                continue
            if why := _evidence(layout, group, parent, traits):
                notes.doubt(
                    "restarting-groups",
                    f"The numbers in {group.name!r} seem to start again in each "
                    f"{'unit' if parent is layout.unit else repr(name)}: {why}. So different people would "
                    "be taken for one group. To tell them apart, set "
                    f"{option('groups', f'{name}:{group.name}')}.",
                )
                break


def _evidence(layout: Layout, group: Column, parent: Codes, traits: list[Column]) -> str | None:
    if any(map(_RATER.fullmatch, name_words(group.name))):
        return None
    inner, by_unit = crossed(parent, [group]), parent is layout.unit
    n_inner, n_parents = n_distinct(inner), n_distinct(parent)
    spans = pd.Series(layout.numbers(group)).groupby(parent).agg(["min", "max", "nunique"])
    sizes = spans["nunique"]
    from_one = ((spans["min"] == spans["min"].min()) & (spans["max"] - spans["min"] < sizes)).all()
    for trait in traits:
        # One value for each number within a parent, but not for each number, nor for each parent.
        if n_distinct(inner, trait) > n_inner or n_distinct(parent, trait) == n_parents:
            continue
        if n_distinct(group.codes, trait) <= _MANY_MORE * len(group.values):
            continue
        personal = _is_personal(layout, trait, group) and (from_one or len(inner) > n_inner)
        repeated = from_one and by_unit and len(inner) >= n_inner + 10
        if personal or (repeated and len(trait.values) > n_inner / 3 and not is_time(trait)):
            return f"one number has several values of {trait.name!r}"
    uneven = sizes.nunique() > 2 and sizes.max() > 3 and (sizes < sizes.max()).sum() >= 3
    return "each has all the numbers up to its own last" if from_one and by_unit and uneven else None


def _is_personal(layout: Layout, trait: Column, group: Column) -> bool:
    """Whether one person could not have several of its values."""
    words = name_words(trait.name)
    if words[-1:] != ["age"]:
        return any(map(_LASTING.fullmatch, words))
    ages = pd.Series(layout.numbers(trait)).groupby(group.codes)
    return bool((ages.max() - ages.min()).median() > _AGES_APART)
