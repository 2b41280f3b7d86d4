"""Groups whose numbers start again in each unit or wave, so that different people share one."""

import re

import numpy as np
import pandas as pd

from ..notes import Notes, option
from ..tables.table import Column, name_words
from .layout import Codes, Layout, crossed, is_time, n_distinct

_LASTING = re.compile(r"sex|gender|birth.*|born|dob|race|ethnicity")
_RATER = re.compile(r"(rater|observer|interviewer|auditor|inspector|coder|judge|surveyor|enumerator|team)s?")
_AGES_APART = 15


def warn_of_restarts(layout: Layout, notes: Notes) -> None:
    traits = [*layout.named("covariates"), *layout.others]
    for group in layout.named("groups"):
        times = [c for c in (layout.period, *traits) if c and len(c.values) <= 20 and is_time(c)]
        parents = [(layout.place, layout.unit), *((c.name, c.codes.astype(np.intp)) for c in times)]
        for name, parent in parents:
            if n_distinct(parent, group) < 1.3 * len(group.values):
                continue
            if why := _evidence(layout, group, parent, traits):
                notes.doubt(
                    f"The numbers in {group.name!r} seem to start again in each "
                    f"{'unit' if parent is layout.unit else repr(name)}: {why}. So different people were "
                    "taken for one group. To tell them apart, set "
                    f"{option('groups', f'{name}:{group.name}')}."
                )
                break


def _evidence(layout: Layout, group: Column, parent: Codes, traits: list[Column]) -> str | None:
    inner, numbers = crossed(parent, [group]), layout.numbers(group)
    n_inner, n_parents = n_distinct(inner), n_distinct(parent)
    spans = pd.Series(numbers).groupby(parent).agg(["min", "max", "nunique"])
    from_one = (
        bool(
            (
                (spans["min"] == np.nanmin(spans["min"])) & (spans["max"] - spans["min"] < spans["nunique"])
            ).all()
        )
        if np.isfinite(numbers).any()
        else False
    )
    rater = any(map(_RATER.fullmatch, name_words(group.name)))
    for trait in traits if not rater else ():
        varies = (
            n_distinct(group.codes, trait) > 1.3 * len(group.values) and n_distinct(parent, trait) > n_parents
        )
        if not varies or n_distinct(inner, trait) > n_inner:
            continue
        words, ages = name_words(trait.name), pd.Series(layout.numbers(trait)).groupby(group.codes)
        personal = any(map(_LASTING.fullmatch, words)) or (
            words[-1:] == ["age"] and (ages.max() - ages.min()).median() > _AGES_APART
        )
        by_visit = from_one and len(inner) >= n_inner + 10 and parent is layout.unit and not is_time(trait)
        if (personal and (from_one or len(inner) > n_inner)) or (
            by_visit and len(trait.values) > n_inner / 3
        ):
            return f"one number has several values of {trait.name!r}"
    sizes = spans["nunique"]
    if (
        from_one
        and not rater
        and parent is layout.unit
        and sizes.nunique() > 2
        and (sizes < sizes.max()).sum() >= 3
        and sizes.max() > 3
    ):
        return "each has all the numbers up to its own last"
    return None
