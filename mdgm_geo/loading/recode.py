"""From responses to the numbers that `Ratings` holds. Words that no option explains are refused."""

import re

import numpy as np

from .. import limits
from ..data.names import normalise
from ..data.ratings import Coding
from ..errors import InputError, counted
from .columns.missing_codes import doubt_missing_codes, is_no_answer
from .columns.reader import unmarked
from .columns.responses import YES_NO, Response, Responses, sorted_keys
from .notes import Notes, option
from .options import RatingOptions
from .polygons.plane import Floats
from .tables.numbers import CELL_ERROR, NA_STRINGS, refuse_words
from .tables.table import listed

_MOST_VALUES_LISTED = 15
_MOST_VALUES_CHECKED = 5000


def recode(responses: Responses, options: RatingOptions, notes: Notes) -> tuple[Floats, Coding]:
    """Return each row's value, and what the values mean."""
    named = responses.keys_for(options.positive)
    explained = options.levels is not None or responses.column.ordered or responses.words & set(named)
    if not explained and (
        np.isfinite(responses.numbers).any()
        or (not named and not any("(" in word for word in responses.words))
    ):
        _check_multiple_choice(responses, options, notes)
        responses = unmarked(responses, options.decimal, notes)
    column, words = responses.column, responses.words
    errors = responses.rows_in({word for word in words if CELL_ERROR.fullmatch(word)})
    refuse_words(column, np.isinf(responses.numbers)[column.codes] | errors)
    positive = responses.keys_for(options.positive)
    if options.positive is not None and not positive:
        raise InputError(f"{option('positive')} is empty. List the values that count as 1.")
    _check_multiple_choice(responses, options, notes)
    scale = (
        _implied_scale(responses, options.missing_in(column.name), notes)
        if options.levels is None
        else _stated_scale(responses, options.levels)
    )
    if words or positive or scale or len(responses.numbers) <= limits.MAX_LEVELS:
        values, coding = _recode_categories(responses, positive, scale, notes, options.frequency is not None)
    else:
        values, coding = responses.numbers, {}
    if options.levels is None:
        doubt_missing_codes(responses, notes, valid=positive)
    coding["name"] = column.name
    return values[column.codes], coding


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
        if not positive and normalise(column.labels.get(0, "")) in ("yes", "true"):
            notes.doubt(
                "reversed-labels",
                f"In {column.name!r}, 0 is labelled yes. To count that as 1, set {option('positive', '0')}.",
            )
        if words:
            notes.append(f"Read {responses.listing(words)} in {column.name!r} as 0 for no and 1 for yes.")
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
        column.refuse(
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
        notes.append(f"The values of {column.name!r} are {responses.listing(found)}.")
    return np.array([value[key] for key in responses.keys], float), coding


def _is_rising(keys: list[Response]) -> bool:
    return all(isinstance(key, float) for key in keys) and keys == sorted(set(keys))


def _is_number(text: str) -> bool:
    return re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text) is not None


def _implied_scale(responses: Responses, missing: object, notes: Notes) -> dict[Response, str]:
    """Return the levels of an ordered categorical of words. pandas orders even Stata's yes and no."""
    if not responses.column.ordered or (
        responses.words <= set(YES_NO) and "%" not in "".join(responses.column.texts())
    ):
        return {}
    notes.append(f"Took the order of the levels of {responses.column.name!r} from its ordered categories.")
    absent = {*responses.keys_for(missing), *(NA_STRINGS - responses.words)}
    categories = responses.keys_for(responses.column.categories)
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
    texts = [] if column.is_numeric or len(column.values) > _MOST_VALUES_CHECKED else column.texts()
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
        f"{column.title}, holds such as {example!r}, which look like lists of choices. Make a column of 0 "
        f"and 1 for the choice that you want; or if they are decimals, set {option('decimal', ',')}."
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
            f"{column.title}, holds {len(found):,} different words, such as {responses.listing(words, 3)}, "
            f"and the limit is {limits.MAX_LEVELS}. Check that {option('rating')} names the right column."
        )
    if not positive:
        raise InputError(
            f"{column.title}, holds words: {responses.listing(found, limits.MAX_LEVELS)}. Say which count as "
            f"1 with {option('positive')}, or give them in rising order with {option('levels')}. List any "
            f"that mean no answer in {option('missing')}."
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
    found, name = set(responses.keys), responses.column.name
    values = {value[key] for key in positive if key in value}
    if not values:
        raise InputError(
            f"{option('positive')} lists {responses.listing(positive)}, which never occurs: "
            f"{responses.column.title}, holds {responses.listing(found)}. Choose among those."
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
