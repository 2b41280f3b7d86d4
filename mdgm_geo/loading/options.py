"""The options that say how the graph is built and the ratings are read, as Python and as flags write them."""

import csv
import dataclasses
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, combinations
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
import shapely

from ..data.names import matching_names, name_key
from ..errors import InputError, examples
from ..system.files import PathLike
from .notes import option
from .polygons.reading import CrsLike, Polygons
from .tables.files import TableOptions
from .tables.table import Field, as_text, listed

# One value or several; one column's name or several; ids or pairs of them, listed or in a table.
Values: TypeAlias = str | float | Iterable[str | float]
Names: TypeAlias = str | Iterable[str]
Ids: TypeAlias = PathLike | pd.DataFrame | Iterable[object]
ByQuestion: TypeAlias = Values | Mapping[str, Values]
#: The least and the most that a count can be. With no most, it has no upper bound.
Bounds: TypeAlias = tuple[float, float | None]
MONTHS_IN = {"year": 12, "half": 6, "quarter": 3, "month": 1}
ERROR_KEYWORDS = ("standard_error", "margin_of_error", "lower", "upper")
_ONE_OR_SEVERAL = ("ratings_id", "rating", "trials", "exposure", *ERROR_KEYWORDS, "period")
# The American Community Survey's.
_USUAL_CONFIDENCE = 0.9

DESIGN_KEYWORDS = ("design_strata", "clusters")
#: The options that name what a rating is adjusted, weighted or sampled by.
TERM_KEYWORDS = ("covariates", "groups", "weights", "frequency", *DESIGN_KEYWORDS)


class UnitOptions(NamedTuple):
    """The options of `load` that choose the units and their columns."""

    dissolve: bool
    keep: Ids | None
    within: Polygons | shapely.Geometry | None
    drop_water: bool | float
    drop_empty: bool
    columns: Names | None
    label: Hashable
    decimal: str | None


class GraphOptions(NamedTuple):
    """The options of `load` that concern the graph."""

    contiguity: object
    snap: float | None
    join_islands: bool
    add_edges: Ids | None
    remove_edges: Ids | None


@dataclass(frozen=True, kw_only=True)
class RatingOptions:
    """The options of `load` that concern the ratings.

    Attributes:
        fields: those that each option names, once the table is read.
        nested: likewise, the parts of each grouping that is written as `a:b`.
    """

    ratings_id: Names | None
    lon: Hashable
    lat: Hashable
    rating: Names | None
    trials: Names | None
    exposure: Names | None
    standard_error: Names | None
    margin_of_error: Names | None
    lower: Names | None
    upper: Names | None
    confidence: float | None
    period: object
    every: str | None
    day_first: bool | None
    period_order: Iterable[object] | None
    positive: ByQuestion | None
    levels: ByQuestion | None
    missing: Values | None
    unmatched: str
    decimal: str | None
    points_crs: CrsLike | None
    covariates: Names | None
    groups: Names | None
    factors: Names | Mapping[str, Values] | None
    weights: Hashable
    frequency: Hashable
    design_strata: Names | None
    clusters: Names | None
    censored: Mapping[Any, Any] | None
    absent: str | Bounds | None
    events: bool
    where: Mapping[str, Values]
    incomplete: str
    fields: Mapping[str, list[Field]] = dataclasses.field(default_factory=dict)
    nested: Mapping[str, list[Field]] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in (field.name for field in dataclasses.fields(self)):
            if isinstance(values := getattr(self, name), Iterator):  # it is read more than once
                object.__setattr__(self, name, list(values))
        for name in ("unmatched", "incomplete"):
            if getattr(self, name) not in ("error", "drop"):
                raise InputError(f'{option(name)} is "error" or "drop", not {getattr(self, name)!r}.')
        if not isinstance(self.where, Mapping):
            raise InputError(f'{option("where")} gives each column its values, as in {{"year": 2023}}.')
        object.__setattr__(self, "where", {name: listed(values) for name, values in self.where.items()})
        for name in ("weights", "frequency"):
            if len(listed(getattr(self, name))) > 1:
                raise InputError(f"{option(name)} is the name of one column.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f'{option("decimal")} is "." or ",", not {self.decimal!r}.')
        if self.every not in (None, *MONTHS_IN):
            raise InputError(
                f'{option("every")} is "year", "half", "quarter" or "month", not {self.every!r}.'
            )
        if self.day_first not in (None, True, False):
            raise InputError(f"{option('day_first')} is True or False, not {self.day_first!r}.")
        if isinstance(self.period_order, str):
            object.__setattr__(self, "period_order", split(self.period_order))
        for name in ("every", "period_order"):
            if self.period is None and getattr(self, name) is not None:
                raise InputError(f"{option(name)} needs {option('period')}, the column of periods or dates.")
        for a, b in (("lon", "lat"), ("lower", "upper")):
            if (getattr(self, a) is None) != (getattr(self, b) is None):
                raise InputError(f"Give both {option(a)} and {option(b)}, or neither.")
        exclusive = [("ratings_id", "lon"), ("trials", "exposure"), *combinations(ERROR_KEYWORDS[:3], 2)]
        exclusive += [(a, b) for a in ("trials", "exposure") for b in ("positive", "levels")]
        for a, b in exclusive:
            if getattr(self, a) is not None and getattr(self, b) is not None:
                raise InputError(f"{option(a)} and {option(b)} cannot be used together. Leave one out.")
        self._check_counts()
        self._check_errors()

    def _given(self, *names: str) -> list[str]:
        return [option(name) for name in names if getattr(self, name) is not None]

    def _check_counts(self) -> None:
        if self.censored is not None:
            if not isinstance(self.censored, Mapping):
                example = option("censored", {"Suppressed": (0, 9)})
                raise InputError(f"Give each mark the bounds of its counts, as in {example}.")
            marks = {mark: _bounds("censored", ends) for mark, ends in self.censored.items()}
            object.__setattr__(self, "censored", marks or None)
        if isinstance(self.absent, str) and self.absent not in ("zero", "unrated"):
            raise InputError(
                f'{option("absent")} is "zero", "unrated" or bounds such as (0, 9), not {self.absent!r}.'
            )
        if self.events:
            others = ("rating", "trials", "positive", "levels", "weights", "censored")
            used = self._given(*others, *ERROR_KEYWORDS, *DESIGN_KEYWORDS)
            if used := used + ([] if self.absent in (None, "zero") else [option("absent")]):
                raise InputError(
                    f"With {option('events', True)}, each row is one event, and a unit with no row had none. "
                    f"Leave out {' and '.join(used)}; to choose rows, use {option('where')}."
                )
            return
        counting = [*self._given("censored"), *([option("absent")] if self.absent_bounds else [])]
        if counting and (used := self._given("positive", "levels", "frequency")):
            raise InputError(f"{counting[0]} is for counts, so it cannot be used with {used[0]}.")

    def _check_errors(self) -> None:
        level: object = self.confidence
        if level is not None and self.error_keyword not in ("margin_of_error", "lower"):
            raise InputError(
                f"{option('confidence')} is the level of {option('margin_of_error')}, or of "
                f"{option('lower')} and {option('upper')}. Give one of those, or leave it out."
            )
        if level is not None and not (isinstance(level, Real) and 0.5 <= self.confidence_level < 1):
            raise InputError(
                f"{option('confidence')} is a level from 0.5 to under 1, as in 0.95; not {level!r}."
            )
        used = self._given(
            "exposure", "positive", "levels", "weights", "frequency", "censored", *DESIGN_KEYWORDS
        )
        if self.absent_bounds:
            used.append(option("absent"))
        if used and self.error_keyword:
            raise InputError(
                f"With {option(self.error_keyword)}, each row is an estimate, and its error already says how "
                f"much it counts. Leave out {' and '.join(used)}."
            )

    @property
    def absent_bounds(self) -> tuple[float, float] | None:
        """Those of a count that has no row, or an empty cell; None if it is unrated."""
        if self.absent is None or isinstance(self.absent, str):
            return (0.0, 0.0) if self.absent == "zero" or self.events else None
        return _bounds("absent", self.absent)

    @property
    def may_be_counts(self) -> bool:
        return not self._given("positive", "levels", *ERROR_KEYWORDS)

    @property
    def is_counts(self) -> bool:
        """Whether the options say that the ratings are counts."""
        return self.may_be_counts and bool(self.size_keyword or self.censored or self.absent_bounds)

    @property
    def error_keyword(self) -> str:
        """The option that names the known errors; empty if there are none."""
        return next((name for name in ERROR_KEYWORDS if getattr(self, name) is not None), "")

    @property
    def size_keyword(self) -> str:
        """The option that names what each count is out of; empty if there is none."""
        return next((name for name in ("trials", "exposure") if getattr(self, name) is not None), "")

    @property
    def sizes(self) -> list[Field]:
        """The trials or the exposure of each column of ratings, if there are any."""
        return self.fields["trials"] + self.fields["exposure"]

    @property
    def errors(self) -> list[Field]:
        """Likewise, the standard errors, the margins of error, or the lower limits."""
        return self.fields.get(self.error_keyword, [])

    @property
    def terms(self) -> list[Field]:
        """The fields of the covariates, groups, weights, frequencies and design."""
        return [*chain(*(self.fields[keyword] for keyword in TERM_KEYWORDS), *self.nested.values())]

    @property
    def confidence_level(self) -> float:
        """As a share, though it may be given as a percentage."""
        level = _USUAL_CONFIDENCE if self.confidence is None else float(self.confidence)
        return level / 100 if level > 1 else level

    def with_lists(self, is_column: Callable[[Hashable], bool]) -> "RatingOptions":
        """Settle which options name one column and which are lists, and what each question or factor is
        given.
        """
        settled: dict[str, Any] = {k: one_or_several(k, getattr(self, k), is_column) for k in _ONE_OR_SEVERAL}
        options = replace(self, **settled)
        for keyword in ("positive", "levels"):
            settled[keyword] = _by_question(keyword, getattr(self, keyword), options.names("rating"))
        settled["factors"] = factors = _by_factor(self.factors, is_column)
        more = [name for name in factors if not matching_names(name, listed(self.covariates))]
        settled["covariates"] = [*listed(self.covariates), *more]
        return replace(self, **settled)

    def factor_order(self, column: str) -> list[object] | None:
        """Return the levels that `factors` gives a column, which may be none; or None if it is not named
        there.
        """
        orders = self.factors if isinstance(self.factors, Mapping) else {}
        return next(
            (listed(levels) for name, levels in orders.items() if name_key(name) == name_key(column)), None
        )

    def names(self, keyword: str) -> list[Hashable]:
        """The columns that an option names, once `with_lists` has settled them."""
        given = getattr(self, keyword)
        return given if isinstance(given, list) else [] if given is None else [given]

    @property
    def is_wide(self) -> bool:
        """Whether each column of ratings is a period."""
        return isinstance(self.period, list)

    @property
    def has_questions(self) -> bool:
        return len(self.names("rating")) > 1 and not self.is_wide

    def for_question(self, name: str) -> "RatingOptions":
        """Return the options with one column's own `positive` and `levels`."""
        own: dict[str, Any] = {}
        for keyword in ("positive", "levels"):
            if isinstance(given := getattr(self, keyword), Mapping):
                found = matching_names(name, self.names("rating"))
                own[keyword] = given.get(self.names("rating")[found[0]]) if found else None
        return replace(self, **own)

    def leaves_out(self, column: str, value: str) -> bool:
        """Whether `where` or `missing` rules out a value of a column."""
        lists = [values for name, values in self.where.items() if name_key(name) == name_key(column)]
        held = [
            name_key(value) in {name_key(as_text(v)) for v in listed(x)}
            for x in (self.missing_in(column), *lists)
        ]
        return held[0] or not all(held[1:])

    @property
    def _names(self) -> list[object]:
        """Whatever may name a column."""
        terms = [name for keyword in TERM_KEYWORDS for name in listed(getattr(self, keyword))]
        terms += [part for name in listed(self.groups) for part in str(name).split(":")]
        terms += [str(name).partition("=")[0] for name in listed(self.factors)]
        given: object
        for given in (self.lon, self.lat, *(getattr(self, k) for k in _ONE_OR_SEVERAL)):
            if given is not self.period or (isinstance(given, str) and "," not in given):
                terms += [given, *split(given)] if isinstance(given, str) else listed(given)
        return [*terms, *self.where]

    def missing_in(self, column: str, *, shared: bool = True) -> object:
        """Return the `missing` codes written as COLUMN=CODE for a column, and with `shared` the bare ones."""
        names = {name_key(name) for name in (column, *self._names)}
        codes, given = [], listed(self.missing)
        for item in given:
            name, equals, code = str(item).partition("=")
            if not equals or name_key(name) not in names:
                codes += [item] if shared else []
            elif name_key(name) == name_key(column):
                codes.append(code)
        return self.missing if shared and list(map(str, codes)) == list(map(str, given)) else codes

    def for_table(self, id_names: Sequence[object]) -> TableOptions:
        """Return what to look for in the file, given the names that its id column may have."""
        words = [*listed(self.positive), *listed(self.levels), *listed(self.missing), *listed(self.censored)]
        for given in (self.where, self.positive, self.levels):
            words += (
                [v for values in given.values() for v in listed(values)] if isinstance(given, Mapping) else []
            )
        id_names = id_names if self.ratings_id is None else []
        return TableOptions("ratings", self._names, id_names, words, self.rating)


def _bounds(keyword: str, given: object) -> tuple[float, float]:
    ends: list[Any] = listed(given) * 2 if isinstance(given, Real) else listed(given)
    if len(ends) == 2 and ends[1] is None:
        ends[1] = math.inf
    if len(ends) == 2 and all(isinstance(end, Real) and not isinstance(end, bool) for end in ends):
        least, most = map(float, ends)
        if 0 <= least <= most and least.is_integer() and (most.is_integer() or most == math.inf):
            return least, most
    raise InputError(
        f"{option(keyword)} takes the least and the most that a count can be, as in (0, 9); not {given!r}."
    )


def one_or_several(keyword: str, given: object, is_column: Callable[[Hashable], bool]) -> Any:
    """Return one column's name, or a list. `a,b` is a list, unless it is a column."""
    if given is None or (isinstance(given, str | tuple) and is_column(given)):
        return given
    if not (items := split(given) if isinstance(given, str) else listed(given)):
        raise InputError(f"{option(keyword)} is empty. Name a column, or leave the option out.")
    one = len(items) == 1 and (keyword != "period" or isinstance(given, str) or is_column(items[0]))
    return items[0] if one else items


def _by_factor(given: Any, is_column: Callable[[Hashable], bool]) -> dict[Any, list[object]]:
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


def _by_question(keyword: str, given: Any, questions: list[Hashable]) -> Any:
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


def split(text: str) -> list[Any]:
    """Split at commas, except inside double quotes."""
    if "," not in text:
        return [text]
    return [item.strip() for item in next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))]
