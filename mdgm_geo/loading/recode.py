"""From answers to the numbers that `Ratings` holds. Nothing is guessed."""

import re
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, counted
from .codes import doubt_codes
from .notes import Notes, option
from .options import RatingOptions
from .polygons.plane import Floats
from .response_words import YES_NO, Answers, Key
from .tables.numbers import FAULT, MISSING, refuse_words
from .tables.table import fold, listed

_FEW = 15
_MOST_LISTS = 5000


def recode(answers: Answers, options: RatingOptions, notes: Notes) -> tuple[Floats, dict[str, Any]]:
    """Return each row's value, and the attributes of `Ratings` that say what the values mean."""
    column, words = answers.column, answers.words
    faults = answers.among({word for word in words if FAULT.fullmatch(word)})
    refuse_words(column, np.isinf(answers.numbers)[column.codes] | faults)
    chosen = answers.named(options.positive)
    if options.positive is not None and not chosen:
        raise InputError(f"{option('positive')} is empty. List the values that count as 1.")
    _check_lists(answers, options, notes)
    scale = (
        _implied_scale(answers, options.missing_in(column.name), notes)
        if options.levels is None
        else _stated_scale(answers, options.levels)
    )
    if words or chosen or scale or len(answers.numbers) <= limits.MAX_LEVELS:
        values, meaning = _recode_few(answers, chosen, scale, notes)
    else:
        values, meaning = answers.numbers, {}
    if options.levels is None:
        doubt_codes(answers, notes, real=chosen)
    return values[column.codes], {"name": column.name, **meaning}


def _recode_few(
    answers: Answers, chosen: dict[Key, str], scale: dict[Key, str], notes: Notes
) -> tuple[Floats, dict[str, Any]]:
    """Return the value of each distinct answer, and what the values mean."""
    column, words, found = answers.column, answers.words, set(answers.keys)
    meaning: dict[str, Any] = {}
    if all(key in YES_NO for key in (*found, *scale, *chosen)) and _is_rising([YES_NO[key] for key in scale]):
        value = dict(YES_NO)
        if not chosen and fold(column.labels.get(0, "")) in ("yes", "true"):
            notes.doubt(
                f"In {column.name!r}, 0 is labelled yes. To count that as 1, set {option('positive', '0')}."
            )
        if words:
            notes.append(f"Read {answers.listing(words)} in {column.name!r} as 0 for no and 1 for yes.")
    elif scale and not (_is_rising(list(scale)) and all(map(_is_number, scale.values()))):
        value = {key: float(place) for place, key in enumerate(scale, 1)}
        meaning["labels"] = tuple(scale.values())
    elif words and not scale:
        _check_words(answers, words, chosen)
        order = sorted(found | set(chosen), key=lambda key: (isinstance(key, str), key))
        value = {key: float(place) for place, key in enumerate(order, 1)}
        meaning.update(
            labels=tuple(answers.spelling(k) if k in found else chosen[k] for k in order), ordered=False
        )
    else:
        value = {key: key for key in (*(scale or found), *chosen) if isinstance(key, float)}

    if scale:
        on_scale = {value[key] for key in scale}
        off = {key for key in found if value.get(key) not in on_scale}
        column.refuse(
            answers.among(off),
            f"is not among the levels ({answers.listing(scale)}). Add {answers.listing(off)} to "
            f"{option('levels')} or to {option('missing')}.",
        )
        if strays := [key for key in chosen if value.get(key) not in on_scale]:
            raise InputError(
                f"{option('positive')} lists {answers.listing(strays)}, but {option('levels')} does not."
            )
        meaning["scale"] = tuple(sorted(on_scale))
    if chosen:
        meaning["positive"] = _positive(answers, chosen, value, notes)
    elif len(found) <= _FEW:
        notes.append(f"The values of {column.name!r} are {answers.listing(found)}.")
    return np.array([value[key] for key in answers.keys], float), meaning


def _is_rising(keys: list[Any]) -> bool:
    return all(isinstance(key, float) for key in keys) and keys == sorted(set(keys))


def _is_number(text: str) -> bool:
    return re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text) is not None


def _implied_scale(answers: Answers, missing: object, notes: Notes) -> dict[Key, str]:
    """Return the levels of an ordered categorical of words. pandas orders even Stata's yes and no."""
    if not answers.column.ordered or (
        answers.words <= set(YES_NO) and "%" not in "".join(answers.column.texts())
    ):
        return {}
    notes.append(f"Took the order of the levels of {answers.column.name!r} from its ordered categories.")
    absent = {*answers.named(missing), *(MISSING - answers.words)}
    return {key: text for key, text in answers.named(answers.column.categories).items() if key not in absent}


def _stated_scale(answers: Answers, levels: object) -> dict[Key, str]:
    scale = answers.named(levels)
    if len({fold(str(level)) for level in listed(levels)}) < len(listed(levels)) or len(scale) < 2:
        raise InputError(
            f"{option('levels')} needs two or more different values, each once, from lowest to highest."
        )
    if len(scale) > limits.MAX_LEVELS:
        raise InputError(
            f"{option('levels')} has more than the limit of {limits.MAX_LEVELS} values. Merge some."
        )
    return scale


def _check_lists(answers: Answers, options: RatingOptions, notes: Notes) -> None:
    """A question that allows several choices gives cells such as `1,2`, which pass for decimals."""
    column = answers.column
    texts = [] if column.is_numeric or len(column.values) > _MOST_LISTS else column.texts()
    parts = [re.split(r" ?[,;|] ?| ", text) for text in texts]
    lists = [list(map(int, p)) for p in parts if len(p) > 1 and all(re.fullmatch(r"[1-9]\d?", n) for n in p)]
    named = {**answers.named(options.positive), **answers.named(options.levels)}
    if (
        options.decimal == ","
        or not 0 < len(lists) == sum(len(p) > 1 and "".join(p).isdigit() for p in parts)
        or any(len(set(choices)) < len(choices) for choices in lists)
        or any(isinstance(key, str) or key % 1 for key in named)
    ):
        return
    example = next(text for text, p in zip(texts, parts, strict=True) if len(p) > 1)
    message = (
        f"{column.title}, holds such as {example!r}, which look like lists of choices. Make a column of 0 "
        f"and 1 for the choice that you want; or if they are decimals, set {option('decimal', ',')}."
    )
    halves = all(choices[1:] == [5] for choices in lists)
    if answers.words or (named and not halves):
        raise InputError(message)
    if named or (
        not halves and len(lists) < len(texts) and all(c == sorted(c) and c[-1] < 10 for c in lists)
    ):
        notes.doubt(f"{message} They were read as decimals.")


def _check_words(answers: Answers, words: set[str], chosen: dict[Key, str]) -> None:
    """Refuse words that the user has not explained."""
    column, found = answers.column, set(answers.keys)
    if len(words) < len(found) and not any(key in words for key in chosen):
        refuse_words(
            column, answers.among(words), f" If it is an answer, give the whole scale in {option('levels')}."
        )
    if len(found) > limits.MAX_LEVELS:
        raise InputError(
            f"{column.title}, holds {len(found):,} different words, such as {answers.listing(words, 3)}, "
            f"and the limit is {limits.MAX_LEVELS}. Check that {option('rating')} names the right column."
        )
    if not chosen:
        raise InputError(
            f"{column.title}, holds words: {answers.listing(found, limits.MAX_LEVELS)}. Say which count as "
            f"1 with {option('positive')}, or give them in rising order with {option('levels')}. List any "
            f"that mean no answer in {option('missing')}."
        )


def _positive(
    answers: Answers, chosen: dict[Key, str], value: dict[Key, float], notes: Notes
) -> tuple[float, ...]:
    found, name = set(answers.keys), answers.column.name
    values = {value[key] for key in chosen if key in value}
    if not values:
        raise InputError(
            f"{option('positive')} lists {answers.listing(chosen)}, which never occurs: "
            f"{answers.column.title}, holds {answers.listing(found)}. Choose among those."
        )
    occurring = {value[key] for key in found}
    if never := [chosen[key] for key in chosen if value.get(key) not in occurring]:
        notes.doubt(
            f"The positive value {', '.join(map(repr, never))} never occurs in {name!r}, whose values are "
            f"{answers.listing(found)}."
        )
    ones = {key for key in found if value[key] in values}
    notes.append(
        f"In {name!r}, counted {answers.listing(ones) or 'nothing'} as 1 "
        f"({counted(int(answers.among(ones).sum()), 'rating')}), and "
        f"{answers.listing(found - ones) or 'nothing'} as 0."
    )
    return tuple(sorted(values))
