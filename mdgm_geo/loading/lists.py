"""Options that hold lists, as Python and as flags write them."""

import csv
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

from ..data.names import matching_names
from ..errors import InputError, examples
from .notes import option
from .tables.table import listed


def one_or_several(keyword: str, given: object, is_column: Callable[[Hashable], bool]) -> Any:
    """Return one column's name, or a list. `a,b` is a list, unless it is a column."""
    if given is None or (isinstance(given, str | tuple) and is_column(given)):
        return given
    if not (items := split(given) if isinstance(given, str) else listed(given)):
        raise InputError(f"{option(keyword)} is empty. Name a column, or leave the option out.")
    one = len(items) == 1 and (keyword != "period" or isinstance(given, str) or is_column(items[0]))
    return items[0] if one else items


def by_factor(given: Any, is_column: Callable[[Hashable], bool]) -> dict[Any, list[object]]:
    """Return each factor's levels, if they are given. As flags write them, they follow COLUMN=."""
    if isinstance(given, Mapping):
        return {name: split(v) if isinstance(v, str) else listed(v) for name, v in given.items()}
    factors: dict[Any, list[object]] = {}
    levels: list[object] = []
    for item in listed(given):
        name, equals, rest = str(item).partition("=")
        if equals and not is_column(item) and is_column(name):
            factors[name] = levels = split(rest)
        elif levels and not is_column(item):
            levels.append(item)
        else:
            factors[item] = levels = []
    return factors


def split(text: str) -> list[Any]:
    """Split at commas, except inside double quotes."""
    if "," not in text:
        return [text]
    return [item.strip() for item in next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))]


def by_question(keyword: str, given: Any, questions: list[Hashable]) -> Any:
    """Key a dictionary by the questions' own names. Flags write it as items QUESTION=VALUE."""
    if not isinstance(given, Mapping):
        lists: dict[Hashable, list[object]] = {None: []}
        current: Hashable = None
        for item in listed(given) if len(questions) > 1 else ():
            name, equals, rest = str(item).partition("=")
            if equals and (found := matching_names(name, questions)):
                current, item = questions[found[0]], rest
            lists.setdefault(current, []).extend(split(item) if isinstance(item, str) else [item])
        return (
            given if current is None else {name: lists.get(name, lists[None]) or None for name in questions}
        )
    if unknown := [name for name in given if len(matching_names(name, questions)) != 1]:
        raise InputError(
            f"{option(keyword)} names {examples(unknown)}, but the columns in {option('rating')} are "
            f"{examples(questions, 20) or 'not given'}."
        )
    return {
        questions[matching_names(name, questions)[0]]: listed(v) if isinstance(v, Iterator) else v
        for name, v in given.items()
    }
