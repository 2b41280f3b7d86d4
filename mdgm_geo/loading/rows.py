"""From a table to the rows that hold ratings. Each step takes a table, and returns one with more columns.

A row gains `answered(i)` for each column of ratings, then its `UNIT` and the polygons' columns that are in
use, and then its `PERIOD`. Rows with no answer stay where they may tell something, as that a count is absent.
"""

from collections.abc import Collection, Hashable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from ..data.names import name_key, normalise
from ..errors import InputError, counted, examples
from .columns.missing_codes import non_answers
from .columns.numbers import (
    NOT_AT_RANDOM,
    SUPPRESSED,
    no_value_signs,
    require_numbers,
    written_as,
)
from .columns.responses import (
    CENSUS_CODES,
    Response,
    Responses,
    missing_rows,
    present_rows,
    signs_for_no_value,
    skip_census_codes,
)
from .counts.hidden import bounds_in, counts_in, sizes_in
from .matching.id_columns import ratings_id_fields
from .matching.ids import NO_UNIT
from .matching.joining import find_units
from .matching.points import Locations
from .notes import Notes, option
from .options import ERROR_KEYWORDS, TERM_KEYWORDS, RatingOptions
from .panels.periods import Timeline, read_periods, require_few_enough, wide_periods
from .tables.table import (
    UNIT,
    UNIT_ROW,
    Codes,
    Field,
    Mask,
    as_text,
    as_texts,
    cells_of,
    distinct,
    fields_of,
    find,
    list_names,
    listed,
    listing,
    name_of,
    note_caveats,
    refuse,
    require,
    scalar_columns,
    source_of,
    take,
    texts_of,
    title_of,
    with_columns,
)
from .units import Units

#: The column of each row's place in the timeline: -1 if it has none, -2 if it is another; 0 without a column.
PERIOD = "period"
_BOOLEAN_SYNONYMS: dict[Response, Response] = {"true": 1.0, "false": 0.0, 1.0: "true", 0.0: "false"}


def answered(i: int) -> str:
    """Label the column that says which rows have an answer in this column of ratings."""
    return f"answered {i}"


def answers_in(rows: pd.DataFrame, options: RatingOptions) -> Mask:
    """Mark the cells that hold an answer, as (columns of ratings, rows)."""
    return np.array([rows[answered(i)] for i in range(len(options.fields["rating"]))], bool)


def rated(rows: pd.DataFrame, options: RatingOptions) -> pd.DataFrame:
    return take(rows, answers_in(rows, options).any(axis=0))


def periods_of(rows: pd.DataFrame, timeline: Timeline | None, options: RatingOptions) -> Codes:
    """Return each cell's place in the timeline, as (columns of ratings, rows)."""
    wide = timeline is not None and timeline.of_columns
    period = np.array(wide)[:, None] if wide else rows[PERIOD].to_numpy()
    return np.broadcast_to(period, (len(options.fields["rating"]), len(rows)))


def find_columns(
    table: pd.DataFrame, units: Units, points: Locations | None, options: RatingOptions, notes: Notes
) -> RatingOptions:
    """Find the column that each option names, in the ratings or else in the polygons.

    A table of events gains a column of ones as its rating.
    """

    def is_column(name: Hashable) -> bool:
        return bool(find(table, name) or find(units.table, name))

    options = options.with_lists(is_column)
    either = partial(_in_either, table, units.table)
    nested = {
        name: [either(part.strip(), "groups", nested=True) for part in name.split(":")]
        for name in listed(options.groups)
        if isinstance(name, str) and ":" in name and not is_column(name)
    }
    columns = {
        k: [either(name, k) for name in listed(getattr(options, k)) if k != "groups" or name not in nested]
        for k in TERM_KEYWORDS
    }
    columns["where"] = [either(name, "where") for name in options.where]
    for k in ("ratings_id", "lon", "lat", "rating"):
        columns[k] = [require(table, name, k) for name in options.names(k)]
    for k in ("trials", "exposure", *ERROR_KEYWORDS, "period"):
        columns[k] = (
            [] if k == "period" and options.is_wide else [either(name, k) for name in options.names(k)]
        )
    if not columns["ratings_id"] and not columns["lon"]:
        columns["ratings_id"] = ratings_id_fields(table, units.ids, notes, located=points is not None)
    if options.events:
        columns["rating"] = [events := Field("events", source_of(table))]
        table[events] = np.ones(len(table), np.int8)
    elif not columns["rating"]:
        used = [*chain(*columns.values(), *nested.values()), points and points.field]
        columns["rating"] = [_only_other_column(table, used, units.ids.name, notes)]
    for k in ("trials", "exposure"):
        if len(columns[k]) == 1:
            columns[k] = columns[k] * len(columns["rating"])
    note_caveats(chain(*columns.values(), *nested.values()), notes)
    options = replace(options, fields=columns, nested=nested)
    _check_columns(options, own_table=UNIT in table)
    return options


def _in_either(
    ratings: pd.DataFrame, polygons: pd.DataFrame, name: Hashable, keyword: str, *, nested: bool = False
) -> Field:
    """A covariate, group or weight must be in one table only. Anything else is the ratings' if it can be."""
    one_only = keyword in ("covariates", "groups", "weights") and not nested
    if UNIT in ratings:
        return require(polygons if one_only else ratings, name, keyword)
    if (ours := find(ratings, name)) and not one_only:
        return ours
    found = [field for field in (ours, find(polygons, name)) if field]
    found = [field for field in found if field.name == name] or found
    if not found:
        raise InputError(
            f"{option(keyword)} names {name!r}, which is in neither table: {source_of(ratings)} has no "
            f"column {name!r}. Its columns are {listing(ratings, name)}, and those of {source_of(polygons)} "
            f"are {listing(polygons, name)}. Name one with {option(keyword)}."
        )
    if len(found) > 1:
        raise InputError(
            f"{option(keyword)} names {name!r}, which is in both {source_of(ratings)} and "
            f"{source_of(polygons)}. Rename or remove one of the two."
        )
    return found[0]


def _only_other_column(
    table: pd.DataFrame, used: Collection[Field | None], id_name: str, notes: Notes
) -> Field:
    # pandas gives this name to a column of row numbers that has none.
    unused = [
        f
        for f in fields_of(table)
        if f not in used and name_key(f.name) not in ("", "unnamed:0", name_key(id_name))
    ]
    if len(names := [*(field.name for field in unused), *table.attrs["unread"]]) != 1:
        raise InputError(
            f"Name the column of ratings with {option('rating')}. In {source_of(table)} the choices are "
            f"{list_names(names)}. If each row is one event, set {option('events', True)}."
        )
    notes.append(f"Took {names[0]!r} as the rating, as it is the only other column.")
    return unused[0]


def _check_columns(options: RatingOptions, *, own_table: bool) -> None:
    ratings, errors = options.fields["rating"], options.errors
    if len(set(ratings)) < len(ratings):
        raise InputError(f"{option('rating')} names a column twice. Name each once.")
    if len(set(errors)) < len(errors):
        raise InputError(
            f"{option(options.error_keyword)} names a column twice. Each column of ratings has its own "
            "errors."
        )
    if len(errors) == 2 * len(ratings) and options.lower is None:
        ends = {"lower": errors[::2], "upper": errors[1::2]}
        fix = [option(k, [f.name for f in own] if len(own) > 1 else own[0].name) for k, own in ends.items()]
        raise InputError(
            f"{option(options.error_keyword)} names two columns for each estimate. If they are the ends of "
            f"an interval, set {' and '.join(fix)} instead."
        )
    lengths = {keyword: len(options.fields[keyword]) for keyword in ("trials", "exposure", *ERROR_KEYWORDS)}
    for keyword, length in (
        lengths | {"period": len(options.names("period")) if options.is_wide else 0}
    ).items():
        if length not in (0, len(ratings)):
            raise InputError(
                f"The lists differ in length: {option('rating')} has {counted(len(ratings), 'column')}, and "
                f"{option(keyword)} has {length}. Give one for each column of ratings, in the same order."
            )
    for keyword in (*TERM_KEYWORDS, "period", *ERROR_KEYWORDS):
        for field in options.fields[keyword]:
            if any(field is rating or (own_table and field.name == rating.name) for rating in ratings):
                raise InputError(f"{field.name!r} is the rating itself. Leave it out of {option(keyword)}.")


def parse_coordinates(table: pd.DataFrame, options: RatingOptions) -> None:
    """Put numbers in place of the coordinates' text, which takes several times the memory, if all parse."""
    for field in options.fields["lon"] + options.fields["lat"]:
        if isinstance(table[field].dtype, pd.StringDtype):
            with suppress(InputError):
                table[field] = require_numbers(table[field], options.decimal)


def chosen_by_where(table: pd.DataFrame, options: RatingOptions, notes: Notes) -> Mask:
    """Mark the rows that meet every condition on this table's columns. No note shows a rater's id."""
    secret = [f.name for f in (*options.fields["groups"], *(parts[-1] for parts in options.nested.values()))]
    chosen, conditions = np.ones(len(table), bool), []
    for field, values in zip(options.fields["where"], options.where.values(), strict=True):
        if field not in table:
            continue
        responses = Responses(table[field], options.decimal or ".")
        found, given = set(responses.keys), responses.keys_for(listed(values))
        wanted = {key if key in found else _BOOLEAN_SYNONYMS.get(key, key) for key in given}
        if not wanted & found:
            raise InputError(
                f"{option('where')} leaves no row: {field.title}, is never "
                f"{responses.listing(given) or 'in an empty list'}. It holds {responses.listing(found)}."
            )
        if never := wanted - found:
            some = counted(len(never), "value") if field.name in secret else responses.listing(never)
            notes.doubt(
                "unused-value",
                f"{option('where')} lists {some}, which {field.title}, never holds. Correct or remove it.",
            )
        chosen &= responses.rows_in(wanted)
        conditions.append(
            f"{field.name!r} is {'as chosen' if field.name in secret else responses.listing(wanted)}"
        )
    if conditions and not chosen.any():
        raise InputError(f"{option('where')} leaves no row: in none {' and '.join(conditions)}.")
    if conditions:
        notes.append(
            f"Kept {int(chosen.sum()):,} of {counted(len(chosen), 'row')}, where {' and '.join(conditions)}."
        )
    return chosen


def marked_totals(table: pd.DataFrame, options: RatingOptions, notes: Notes) -> Mask:
    """Mark the rows that a first column calls totals, if it says nothing else, as CDC WONDER's does."""
    first, nothing = fields_of(table)[:1], np.zeros(len(table), bool)
    if not first or first[0] in chain(*options.fields.values()) or not scalar_columns(table, first):
        return nothing
    codes, values = distinct(table[first[0]])
    texts = list(map(normalise, as_texts(values.head(3))))
    if sorted(texts) != ["", "total"]:
        return nothing
    totals = codes == texts.index("total")
    notes.append(f"Skipped {counted(int(totals.sum()), 'row')} that {first[0].name!r} marks as a total.")
    return totals


def with_answers(table: pd.DataFrame, chosen: Mask, options: RatingOptions, notes: Notes) -> pd.DataFrame:
    """Say which of the chosen rows have an answer, in each column of ratings."""
    ratings = options.fields["rating"]
    answers = ~np.isnan(bounds_in(table, options)[0])
    for i, rating in enumerate(ratings):
        answers[i, chosen] = _is_answer(take(table[rating], chosen), answers[i, chosen], options, notes)
        for size in options.sizes[i : i + 1]:
            if not size.of_units and (codes := options.missing_in(size.name, shared=False)):
                unknown = answers[i, chosen] & missing_rows(
                    take(table[size], chosen), options.decimal or ".", codes
                )
                notes.append(f"Skipped {counted(int(unknown.sum()), 'row')} where {size.name!r} is missing.")
                notes.leave_out("that are incomplete", unknown)
                answers[i, chosen] &= ~unknown
        # A wide table may have periods with no ratings.
        if not answers[i].any() and (not options.is_wide or (rating is ratings[-1] and not answers.any())):
            raise InputError(
                f"{rating.title}, holds no ratings: it has no rows, or all are empty or missing codes."
            )
    return with_columns(table, {answered(i): own for i, own in enumerate(answers)})


def _is_answer(rating: pd.Series, marked: Mask, options: RatingOptions, notes: Notes) -> Mask:
    """The `marked` cells stand for counts, whatever else they could mean."""
    name = name_of(rating)
    own = options.for_question(name)
    valid = [*listed(own.positive), *listed(own.levels)]
    answer = ~marked & ~missing_rows(
        rating, options.decimal, options.missing_in(name), valid, whole=bool(options.sizes)
    )
    coded = np.zeros_like(answer)
    # The Census Bureau's signs, such as N or a dash, mean other things in a table that has no margins.
    coded[answer] = skip_census_codes(take(rating, answer), CENSUS_CODES, notes, signs=bool(options.errors))
    answer &= ~coded
    answer[answer] = ~non_answers(take(rating, answer), own)
    if not set(map(as_text, valid)) & set(texts_of(take(rating, no_value_signs(rating)))):
        answer &= ~signs_for_no_value(rating, ~answer, notes)
    answer |= marked
    notes.leave_out("with no answer", ~answer & ~coded & ~written_as(rating))
    if not answer.all():
        codes, values = distinct(take(rating, ~answer))
        texts = as_texts(values)
        rows = (
            pd.Series(np.bincount(codes)).groupby(np.array([repr(t) if t else "empty" for t in texts])).sum()
        )
        kinds = ", ".join(f"{text}: {count:,}" for text, count in rows.head(8).items())
        what = f"no rating of {name!r}" if len(options.fields["rating"]) > 1 else "a missing rating"
        notes.append(f"Skipped {counted(len(codes), 'row')} with {what} ({kinds}).")
        if not options.errors and any(SUPPRESSED.search(normalise(text)) for text in texts):
            notes.append(NOT_AT_RANDOM)
    return answer


def with_units(
    table: pd.DataFrame,
    chosen: Mask,
    wanted: Mask,
    points: Locations | None,
    units: Units,
    options: RatingOptions,
    notes: Notes,
) -> pd.DataFrame:
    """Keep the `chosen` rows that lie in a `wanted` unit, each with that unit."""
    answer, unit = answers_in(table, options).any(axis=0), np.full(len(table), NO_UNIT, np.int32)
    explain = partial(_changed_boundaries, table, options)
    unit[answer] = find_units(table, answer, points, units, options, notes, explain)
    if (left_out := (unit != NO_UNIT) & ~wanted[unit]).any():
        notes.append(f"Skipped {counted(int(left_out.sum()), 'row')} of ratings in units that are left out.")
    notes.leave_out("in units that are not kept", left_out[answer])
    if not ((unit != NO_UNIT) & ~left_out).any():
        raise InputError(
            f"Every rating in {source_of(table)} is in a unit that is left out. Keep more units."
        )
    may_be_counts = options.positive is None and options.levels is None
    if (blank := chosen & ~answer).any() and (
        may_be_counts or (options.period is not None and options.covariates)
    ):
        with suppress(InputError):
            lenient = replace(options, unmatched="drop")
            unit[blank] = find_units(table, blank, points, units, lenient, Notes(quiet=True))
    return take(with_columns(table, {UNIT: unit}), (unit != NO_UNIT) & wanted[unit])


def joined(rows: pd.DataFrame, units: Units, options: RatingOptions) -> pd.DataFrame:
    """Give each row its unit's value of each of the polygons' columns that is in use."""
    used = (
        *options.sizes,
        *options.errors,
        *options.fields["upper"],
        *options.fields["period"],
        *options.terms,
    )
    if not (fields := [field for field in used if field.of_units]):
        return rows
    unit = rows[UNIT].to_numpy()
    cells = {field: units.table[field].iloc[unit] for field in fields}
    return with_columns(rows, {**cells, UNIT_ROW: units.table.index.to_flat_index()[unit]})


def _changed_boundaries(table: pd.DataFrame, options: RatingOptions, lost: Mask) -> str:
    """Name the likely cause where ratings match no unit in some periods, and nearly all match in others."""
    if options.period is None or any(field.of_units for field in options.fields["period"]):
        return ""
    try:
        rows, timeline = with_periods(rated(table, options), options, Notes(quiet=True))
    except InputError:
        return ""
    assert timeline is not None
    periods, names = periods_of(rows, timeline, options), np.array(timeline.labels, object)
    part, row = np.nonzero(answers_in(rows, options) & (periods >= 0))
    share = pd.Series(lost[row]).groupby(periods[part, row]).mean()
    if not (sound := share < share.max() / 4).any():
        return ""
    return (
        f" The ids match in {examples(names[share.index[sound]], 8)} but not in "
        f"{examples(names[share.index[~sound]], 8)}, so the likely cause is that boundaries changed between "
        f"the periods. Give those periods their own polygons with {option('boundaries')}, as in "
        f"--boundaries {names[share.index[~sound]][0]}=FILE."
    )


def with_periods(
    rows: pd.DataFrame, options: RatingOptions, notes: Notes, n_units: int = 1
) -> tuple[pd.DataFrame, Timeline | None]:
    """Give each row its period. The timeline is that of the rows with an answer.

    More periods than `n_units` can have are refused here, before any row is made for each cell.
    """
    period = np.zeros(len(rows), np.int32)
    if not options.fields["period"]:
        if wide := wide_periods(options, notes) if options.is_wide else None:
            require_few_enough(wide, None, n_units, options)
        return with_columns(rows, {PERIOD: period}), wide
    column, answer = cells_of(rows, options.fields["period"][0]), answers_in(rows, options).any(axis=0)
    period[:] = -1
    period[answer], timeline = read_periods(take(column, answer), options, notes)
    require_few_enough(timeline, take(column, answer), n_units, options)
    if not answer.all():
        with suppress(InputError):  # a row with no rating may hold anything
            position, wider = read_periods(column, options, Notes(quiet=True))
            period[~answer] = np.array([*timeline.places_of(wider), -1])[position[~answer]]
    return with_columns(rows, {PERIOD: period}), timeline


def with_sizes(rows: pd.DataFrame, options: RatingOptions, notes: Notes) -> pd.DataFrame:
    """Refuse or leave out the counts that lack their trials or exposure, or have events but no people."""
    if not options.sizes:
        return rows
    answers, keyword = answers_in(rows, options), options.size_keyword
    unrated, noun = ~answers.any(axis=0), "number of trials" if keyword == "trials" else keyword
    drop = f"leave such counts out with {option('incomplete', 'drop')}."
    for i, (cells, field) in enumerate(zip(answers, options.sizes, strict=True)):
        column = take(cells_of(rows, field), cells)
        lacking, nobody = ~present_rows(column, options, notes, size=True), sizes_in(column, options) == 0
        if options.incomplete == "error" and not (
            field.of_units and options.missing_in(field.name, shared=False)
        ):
            refuse(column, lacking, f"is no {noun}. Fill it in, or {drop}")
        if keyword == "exposure" and nobody.any():
            least = bounds_in(rows, options)[0, i]
            counts = np.where(np.isnan(least), counts_in(rows[options.fields["rating"][i]], options), least)
            lacking |= (eventful := nobody & (counts[cells] > 0))
            if options.incomplete == "error":
                refuse(
                    column, eventful, f"is no exposure, and events there have no rate. Correct it, or {drop}"
                )
        drop_incomplete(column, lacking, "count", f"with no {keyword}", notes)
        if options.errors and nobody.any():
            notes.append(f"Skipped {counted(int(nobody.sum()), 'row')} where {field.name!r} is 0.")
            lacking |= nobody
        cells[cells] = ~lacking
    if not answers.any():
        raise InputError(f"No count has its {keyword}. Name another column with {option(keyword)}.")
    rows = with_columns(rows, {answered(i): own for i, own in enumerate(answers)})
    return take(rows, answers.any(axis=0) | unrated)


def drop_incomplete(
    column: pd.Series, lacking: Mask, noun: str, why: str, notes: Notes, more: str = ""
) -> None:
    notes.leave_out(why, lacking)
    if lacking.any():
        notes.warn(
            f"Dropped the incomplete: {counted(int(lacking.sum()), noun)} where {title_of(column)}, has "
            f"no value to use (first in row {column.index[lacking.argmax()]}).{more}"
        )
