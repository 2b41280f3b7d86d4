"""From responses to the numbers that `Ratings` holds, on one scale. Unexplained words are refused."""

import os
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .. import limits
from ..data.names import normalise
from ..data.ratings import Coding
from ..errors import InputError, counted, examples
from .columns.missing_codes import doubt_missing_codes, is_no_answer
from .columns.numbers import CELL_ERROR, NA_STRINGS, refuse_words
from .columns.responses import YES_NO, Response, Responses, sorted_keys, unmarked
from .notes import Notes, option
from .options import RatingOptions
from .polygons.plane import Floats
from .tables.table import as_text, as_texts, field_of, is_numeric, listed, name_of, refuse, stacked, title_of

_MOST_VALUES_LISTED = 15
_MOST_VALUES_CHECKED = 5000

_LONGEST_NAME, _LONGEST_SCALE = 40, 11
# A scale plainly ends at a value that this many answers reach, while this many more were to be expected past
# it.
_AT_THE_END, _EXPECTED_PAST = 5, 15


def joint_name(names: Sequence[str], *, questions: bool) -> str:
    """Name a set of columns: `deaths` for `deaths_2019` and `deaths_2020`, or `litter and graffiti`."""
    if len(set(names)) == 1:
        return names[0]
    if questions:
        joined = f"{', '.join(names[:-1])} and {names[-1]}"
        return joined if len(joined) <= _LONGEST_NAME else f"{len(names)} questions"
    stems = [re.sub(r"[\W_]*\d[\d\W_]*", " ", name).strip() for name in names]
    stem = os.path.commonprefix(stems).strip(" _-.")  # noqa: RUF071
    return stem if len(stem) > 2 else "rating"


def recode_together(
    columns: Sequence[pd.Series], name: str, options: RatingOptions, notes: Notes
) -> tuple[Floats, Coding]:
    """Return the values of the columns' rows, one column after another, and what the values mean."""
    columns = [column for column in columns if len(column)]
    own = [options.for_question(name_of(column)) for column in columns]
    scales = {
        (
            *(tuple(map(as_text, listed(v))) for v in (o.positive, o.levels)),
            field_of(c).ordered and field_of(c).categories,
            *field_of(c).labels.items(),
        )
        for c, o in zip(columns, own, strict=True)
    }
    if len(scales) > 1:
        return _recode_apart(columns, own, name, notes)
    if options.has_questions:
        _require_one_scale([Responses(column, options.decimal) for column in columns], own[0], notes)
    values, coding = _recode(Responses(stacked(columns, name), options.decimal), own[0], notes)
    return values, coding | {"name": name}


def _recode_apart(
    columns: Sequence[pd.Series], own: Sequence[RatingOptions], name: str, notes: Notes
) -> tuple[Floats, Coding]:
    parts = [_recode(Responses(c, o.decimal), o, notes) for c, o in zip(columns, own, strict=True)]
    codings = [{**coding, "name": name} for _, coding in parts]
    if all(coding == codings[0] for coding in codings):
        return np.concatenate([values for values, _ in parts]), parts[0][1] | {"name": name}
    if any("positive" in coding for coding in codings):
        for column, (values, coding) in zip(columns, parts, strict=True):
            if "positive" not in coding and not np.isin(values, (0, 1)).all():
                raise InputError(
                    f"{option('positive')} says nothing of {name_of(column)!r}, which holds more than 0 and "
                    "1. Give every question the values that count as 1."
                )
        ones = [np.isin(values, coding.get("positive") or 1) for values, coding in parts]
        return np.concatenate(ones).astype(float), {"name": name}
    scales = [coding.get("scale") for _, coding in parts]
    sizes = {name_of(column): len(scale or ()) for column, scale in zip(columns, scales, strict=True)}
    if len(set(sizes.values())) > 1:
        each = ", ".join(f"{question!r}: {size or 'not given'}" for question, size in sizes.items())
        raise InputError(
            f"The questions have different numbers of levels ({each}), so they are not on one scale. Give "
            f"each as many in {option('levels')}; or say which answers to each count as 1 with "
            f"{option('positive')}."
        )
    steps = tuple(map(float, range(1, sizes[name_of(columns[0])] + 1)))
    notes.append(f"Scored each question's levels from 1 to {len(steps)}.")
    scores = [
        np.searchsorted(scale or (), values) + 1.0 for (values, _), scale in zip(parts, scales, strict=True)
    ]
    return np.concatenate(scores), {"name": name, "scale": steps}


def _require_one_scale(questions: list[Responses], options: RatingOptions, notes: Notes) -> None:
    """Refuse questions that one coding plainly does not fit."""
    found = {q.field.name: set(q.keys) for q in questions}
    binary = [name for name, keys in found.items() if keys <= set(YES_NO) and keys != {1.0}]
    wider = [name for name, keys in found.items() if not keys <= set(YES_NO)]
    if options.positive is not None:
        never = [q for q in questions if not found[q.field.name] & set(q.keys_for(options.positive))]
        others = set().union(*(found[q.field.name] for q in questions if q not in never))
        given = listed(options.positive)
        fix = {name: [1] if name in binary else given for name in found}
        for q in never if others else ():
            name = q.field.name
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
    if options.levels is not None or any(q.words - set(YES_NO) or q.field.ordered for q in questions):
        return
    rows = {q.field.name: q.by_row for q in questions}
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


def _recode(responses: Responses, options: RatingOptions, notes: Notes) -> tuple[Floats, Coding]:
    """Return each row's value, and what the values mean."""
    named = responses.keys_for(options.positive)
    explained = options.levels is not None or responses.field.ordered or responses.words & set(named)
    if not explained and (
        np.isfinite(responses.numbers).any()
        or (not named and not any("(" in word for word in responses.words))
    ):
        _check_multiple_choice(responses, options, notes)
        responses = unmarked(responses, options.decimal, notes, exact=not named)
    column, words = responses.column, responses.words
    errors = responses.rows_in({word for word in words if CELL_ERROR.fullmatch(word)})
    refuse_words(column, np.isinf(responses.by_row) | errors)
    positive = responses.keys_for(options.positive)
    if options.positive is not None and not positive:
        raise InputError(f"{option('positive')} is empty. List the values that count as 1.")
    _check_multiple_choice(responses, options, notes)
    scale = (
        _implied_scale(responses, options.missing_in(name_of(column)), notes)
        if options.levels is None
        else _stated_scale(responses, options.levels)
    )
    if words or positive or scale or len(responses.numbers) <= limits.MAX_LEVELS:
        values, coding = _recode_categories(responses, positive, scale, notes, options.frequency is not None)
    else:
        values, coding = responses.numbers, {}
    if options.levels is None:
        doubt_missing_codes(responses, notes, valid=positive)
    coding["name"] = name_of(column)
    return values[responses.codes], coding


def _recode_categories(
    responses: Responses,
    positive: dict[Response, str],
    scale: dict[Response, str],
    notes: Notes,
    tallied: bool,
) -> tuple[Floats, Coding]:
    """Return the value of each distinct answer, and what the values mean."""
    column, words, found = responses.column, responses.words, set(responses.keys)
    coding: Coding = {}
    yes_no = all(key in YES_NO for key in (*found, *scale, *positive))
    if yes_no and _is_rising([YES_NO[key] for key in scale]):
        value = dict(YES_NO)
        if not positive and normalise(field_of(column).labels.get(0, "")) in ("yes", "true"):
            notes.doubt(
                "reversed-labels",
                f"In {name_of(column)!r}, 0 is labelled yes. To count that as 1, set "
                f"{option('positive', '0')}.",
            )
        if words:
            notes.append(f"Read {responses.listing(words)} in {name_of(column)!r} as 0 for no and 1 for yes.")
    elif scale and not (_is_rising(list(scale)) and all(map(_is_number, scale.values()))):
        value = {key: float(score) for score, key in enumerate(scale, 1)}
        coding["labels"] = tuple(scale.values())
    elif words and not scale:
        _check_words(responses, words, positive)
        order = sorted_keys(found | set(positive))
        value = {key: float(score) for score, key in enumerate(order, 1)}
        coding["labels"] = tuple(responses.spelling(k) if k in found else positive[k] for k in order)
        coding["ordered"] = False
    else:
        value = {key: key for key in (*(scale or found), *positive) if isinstance(key, float)}

    if scale:
        on_scale = {value[key] for key in scale}
        off = {key for key in found if value.get(key) not in on_scale}
        refuse(
            column,
            responses.rows_in(off),
            f"is not among the levels ({responses.listing(scale)}). Add {responses.listing(off)} to "
            f"{option('levels')} or to {option('missing')}.",
        )
        if off_scale := [key for key in positive if value.get(key) not in on_scale]:
            raise InputError(
                f"{option('positive')} lists {responses.listing(off_scale)}, but {option('levels')} does not."
            )
        coding["scale"] = tuple(sorted(on_scale))
    if positive:
        coding["positive"] = _positive_values(
            responses, positive, value, notes, tallied=tallied, on_scale=bool(scale) or yes_no
        )
    elif len(found) <= _MOST_VALUES_LISTED:
        notes.append(f"The values of {name_of(column)!r} are {responses.listing(found)}.")
    return np.array([value[key] for key in responses.keys], float), coding


def _is_rising(keys: list[Response]) -> bool:
    return all(isinstance(key, float) for key in keys) and keys == sorted(set(keys))


def _is_number(text: str) -> bool:
    return re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text) is not None


def _implied_scale(responses: Responses, missing: object, notes: Notes) -> dict[Response, str]:
    """Return the levels of an ordered categorical of words. pandas orders even Stata's yes and no."""
    if not responses.field.ordered or (
        responses.words <= set(YES_NO) and "%" not in "".join(as_texts(responses.values))
    ):
        return {}
    notes.append(f"Took the order of the levels of {responses.field.name!r} from its ordered categories.")
    absent = {*responses.keys_for(missing), *(NA_STRINGS - responses.words)}
    categories = responses.keys_for(responses.field.categories)
    absent |= {key for key, text in categories.items() if is_no_answer(text) and key not in responses.keys}
    return {key: text for key, text in categories.items() if key not in absent}


def _stated_scale(responses: Responses, levels: object) -> dict[Response, str]:
    scale = responses.keys_for(levels)
    if len({normalise(str(level)) for level in listed(levels)}) < len(listed(levels)) or len(scale) < 2:
        raise InputError(
            f"{option('levels')} needs two or more different values, each once, from lowest to highest."
        )
    if len(scale) > limits.MAX_LEVELS:
        raise InputError(
            f"{option('levels')} has more than the limit of {limits.MAX_LEVELS} values. Merge some."
        )
    return scale


def _check_multiple_choice(responses: Responses, options: RatingOptions, notes: Notes) -> None:
    """A question that allows several choices gives cells such as `1,2`, which pass for decimals."""
    column = responses.column
    texts = (
        []
        if is_numeric(column) or len(responses.values) > _MOST_VALUES_CHECKED
        else as_texts(responses.values)
    )
    parts = [re.split(r" ?[,;|] ?| ", text) for text in texts]
    lists = [list(map(int, p)) for p in parts if len(p) > 1 and all(re.fullmatch(r"[1-9]\d?", n) for n in p)]
    named = {**responses.keys_for(options.positive), **responses.keys_for(options.levels)}
    if (
        options.decimal == ","
        or not 0 < len(lists) == sum(len(p) > 1 and "".join(p).isdigit() for p in parts)
        or any(len(set(choices)) < len(choices) for choices in lists)
        or any(isinstance(key, str) or key % 1 for key in named)
    ):
        return
    example = next(text for text, p in zip(texts, parts, strict=True) if len(p) > 1)
    message = (
        f"{title_of(column)}, holds such as {example!r}, which look like lists of choices. Make a column of "
        f"0 and 1 for the choice that you want; or if they are decimals, set {option('decimal', ',')}."
    )
    halves = all(choices[1:] == [5] for choices in lists)
    if responses.words or (named and not halves):
        raise InputError(message)
    if named or (
        not halves and len(lists) < len(texts) and all(c == sorted(c) and c[-1] < 10 for c in lists)
    ):
        notes.doubt("multiple-choice", message)


def _check_words(responses: Responses, words: set[str], positive: dict[Response, str]) -> None:
    """Refuse words that the user has not explained."""
    column, found = responses.column, set(responses.keys)
    if len(words) < len(found) and not any(key in words for key in positive):
        advice = f" If it is an answer, give the whole scale in {option('levels')}."
        refuse_words(column, responses.rows_in(words), advice)
    if len(found) > limits.MAX_LEVELS:
        raise InputError(
            f"{title_of(column)}, holds {len(found):,} different words, such as "
            f"{responses.listing(words, 3)}, and the limit is {limits.MAX_LEVELS}. Check that "
            f"{option('rating')} names the right column."
        )
    if not positive:
        raise InputError(
            f"{title_of(column)}, holds words: {responses.listing(found, limits.MAX_LEVELS)}. Say which "
            f"count as 1 with {option('positive')}, or give them in rising order with {option('levels')}. "
            f"List any that mean no answer in {option('missing')}."
        )


def _continue_the_scale(unused: list[Response], found: set[Response]) -> bool:
    """Whether they are steps in or next to those found, as 4 and 5 are where nobody answered above 3."""
    steps = [key for key in (*unused, *found) if isinstance(key, float) and key.is_integer()]
    if len(steps) < len(unused) + len(found):
        return False
    reach, known = len(unused), steps[len(unused) :]
    return min(known) - reach <= min(steps) and max(steps) <= max(known) + reach


def _positive_values(
    responses: Responses,
    positive: dict[Response, str],
    value: dict[Response, float],
    notes: Notes,
    *,
    tallied: bool,
    on_scale: bool,
) -> tuple[float, ...]:
    found, name = set(responses.keys), responses.field.name
    values = {value[key] for key in positive if key in value}
    if not values:
        raise InputError(
            f"{option('positive')} lists {responses.listing(positive)}, which never occurs: "
            f"{responses.field.title}, holds {responses.listing(found)}. Choose among those."
        )
    occurring = {value[key] for key in found}
    if never := [key for key in positive if value.get(key) not in occurring]:
        problem = (
            f"The positive value {', '.join(repr(positive[key]) for key in never)} never occurs in {name!r}, "
            f"whose values are {responses.listing(found)}."
        )
        if on_scale or _continue_the_scale(never, found):
            notes.append(problem)
        else:
            notes.doubt("unused-value", f"{problem} If it is misspelt, correct {option('positive')}.")
    ones = {key for key in found if value[key] in values}
    notes.append(
        f"In {name!r}, counted {responses.listing(ones) or 'nothing'} as 1 "
        f"({counted(int(responses.rows_in(ones).sum()), 'row' if tallied else 'rating')}), and "
        f"{responses.listing(found - ones) or 'nothing'} as 0."
    )
    return tuple(sorted(values))
