"""Several columns of ratings, brought to one scale."""

import os
import re
from collections.abc import Sequence

import numpy as np

from ...data.ratings import Coding
from ...errors import InputError, examples
from ..columns.responses import YES_NO, Responses
from ..notes import Notes, option
from ..options import RatingOptions
from ..polygons.plane import Floats
from ..recode import recode
from ..tables.table import Column, as_text, listed, stacked

_LONGEST_NAME, _LONGEST_SCALE = 40, 11
# A scale plainly ends at a value that this many answers reach, while this many more were to be expected past
# it.
_AT_THE_END, _EXPECTED_PAST = 5, 15


def name_of(names: Sequence[str], *, questions: bool) -> str:
    """Name a set of columns: `deaths` for `deaths_2019` and `deaths_2020`, or `litter and graffiti`."""
    if len(set(names)) == 1:
        return names[0]
    if questions:
        joined = f"{', '.join(names[:-1])} and {names[-1]}"
        return joined if len(joined) <= _LONGEST_NAME else f"{len(names)} questions"
    stems = [re.sub(r"[\W_]*\d[\d\W_]*", " ", name).strip() for name in names]
    stem = os.path.commonprefix(stems).strip(" _-.")  # noqa: RUF071
    return stem if len(stem) > 2 else "rating"


def doubt_years(questions: Sequence[str], notes: Notes) -> None:
    """Doubt questions whose names differ only in a year."""
    parts = [re.fullmatch(r"(\D*)((?:19|20)\d\d)(\D*)", name) for name in questions]
    if all(parts) and len({(part[1], part[3]) for part in parts if part}) == 1:
        years = [part[2] for part in parts if part]
        notes.doubt(
            "years-as-questions",
            f"{examples(questions)} would be taken for questions, which have no order. If they are years, "
            f"set {option('period', years)}.",
        )


def recode_together(columns: Sequence[Column], options: RatingOptions, notes: Notes) -> tuple[Floats, Coding]:
    """Return the values of the columns' rows, one column after another, and what the values mean."""
    name = name_of([column.name for column in columns], questions=options.has_questions)
    columns = [column for column in columns if len(column.codes)]
    own = [options.for_question(column.name) for column in columns]
    scales = {
        (
            *(tuple(map(as_text, listed(v))) for v in (o.positive, o.levels)),
            c.ordered and c.categories,
            *c.labels.items(),
        )
        for c, o in zip(columns, own, strict=True)
    }
    if len(scales) > 1:
        return _recode_apart(columns, own, name, notes)
    if options.has_questions:
        _require_one_scale([Responses(column, options.decimal) for column in columns], own[0], notes)
    values, coding = recode(Responses(stacked(columns, name), options.decimal), own[0], notes)
    return values, coding | {"name": name}


def _recode_apart(
    columns: Sequence[Column], own: Sequence[RatingOptions], name: str, notes: Notes
) -> tuple[Floats, Coding]:
    parts = [recode(Responses(c, o.decimal), o, notes) for c, o in zip(columns, own, strict=True)]
    codings = [{**coding, "name": name} for _, coding in parts]
    if all(coding == codings[0] for coding in codings):
        return np.concatenate([values for values, _ in parts]), parts[0][1] | {"name": name}
    if any("positive" in coding for coding in codings):
        for column, (values, coding) in zip(columns, parts, strict=True):
            if "positive" not in coding and not np.isin(values, (0, 1)).all():
                raise InputError(
                    f"{option('positive')} says nothing of {column.name!r}, which holds more than 0 and 1. "
                    "Give every question the values that count as 1."
                )
        ones = [np.isin(values, coding.get("positive") or 1) for values, coding in parts]
        return np.concatenate(ones).astype(float), {"name": name}
    scales = [coding.get("scale") for _, coding in parts]
    sizes = {column.name: len(scale or ()) for column, scale in zip(columns, scales, strict=True)}
    if len(set(sizes.values())) > 1:
        each = ", ".join(f"{question!r}: {size or 'not given'}" for question, size in sizes.items())
        raise InputError(
            f"The questions have different numbers of levels ({each}), so they are not on one scale. Give "
            f"each as many in {option('levels')}; or say which answers to each count as 1 with "
            f"{option('positive')}."
        )
    steps = tuple(map(float, range(1, sizes[columns[0].name] + 1)))
    notes.append(f"Scored each question's levels from 1 to {len(steps)}.")
    scores = [
        np.searchsorted(scale or (), values) + 1.0 for (values, _), scale in zip(parts, scales, strict=True)
    ]
    return np.concatenate(scores), {"name": name, "scale": steps}


def _require_one_scale(questions: list[Responses], options: RatingOptions, notes: Notes) -> None:
    """Refuse questions that one coding plainly does not fit."""
    found = {q.column.name: set(q.keys) for q in questions}
    binary = [name for name, keys in found.items() if keys <= set(YES_NO) and keys != {1.0}]
    wider = [name for name, keys in found.items() if not keys <= set(YES_NO)]
    if options.positive is not None:
        never = [q for q in questions if not found[q.column.name] & set(q.keys_for(options.positive))]
        others = set().union(*(found[q.column.name] for q in questions if q not in never))
        given = listed(options.positive)
        fix = {name: [1] if name in binary else given for name in found}
        for q in never if others else ():
            name = q.column.name
            held = q.listing(found[name])
            problem = f"{option('positive')} lists {examples(given)}, but {name!r} holds only {held}"
            if name in binary or not found[name] & others:
                raise InputError(f"{problem}. Give each question its own, as in {option('positive', fix)}.")
            notes.doubt(
                "unused-value",
                f"{problem}, so all its answers would count as 0. If its scale differs, give each question "
                f"its own {option('positive')}.",
            )
        if not (binary and any(0.0 not in found[name] for name in wider)) or not others:
            return
        raise InputError(
            f"{binary[0]!r} is a question of yes or no, and {wider[0]!r} is not, so one list of values does "
            "not fit both. Give each its own, as in "
            f"{option('positive', {n: v for n, v in fix.items() if n in wider})}."
        )
    if options.levels is not None or any(q.words - set(YES_NO) or q.column.ordered for q in questions):
        return
    rows = {q.column.name: q.numbers[q.column.codes] for q in questions}
    scales = [n for n in wider if found[n] <= set(map(float, range(1, _LONGEST_SCALE + 1)))]
    for long in scales:
        for short in binary + scales:
            top = rows[short].max()
            past = (rows[long] > top).mean() * len(rows[short])
            if short in binary or (
                past >= _EXPECTED_PAST
                and (rows[short] == top).sum() >= max(_AT_THE_END, len(rows[short]) / 20)
            ):
                raise InputError(
                    f"The questions have different numbers of levels: {long!r} holds "
                    f"{examples(sorted(found[long]), 11)}, and {short!r} holds "
                    f"{examples(sorted(found[short], key=str), 11)}. Say which answers to each count as 1 "
                    f"with {option('positive')}; or if they do share a scale, give it in {option('levels')}."
                )
