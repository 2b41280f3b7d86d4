"""Reading a table of strata and their weights, and perhaps of units and periods."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.areal import ArealData
from ...data.covariates import Covariate
from ...data.names import normalise
from ...data.ratings import Ratings, distinct_rows
from ...errors import InputError, counted, examples
from ...loading.columns.dates import dates_as_numbers
from ...loading.columns.numbers import to_numbers, written_as
from ...loading.matching.ids import NO_UNIT, UnitIds, id_key, looks_like_id
from ...loading.notes import Notes
from ...loading.tables.files import TableOptions
from ...loading.tables.reading import read_table
from ...loading.tables.table import (
    as_text,
    as_texts,
    distinct,
    field_of,
    fields_of,
    find,
    listing,
    n_distinct,
    refuse,
    scalar_columns,
    source_of,
    take,
    texts_of,
    title_of,
)
from ...system.files import PathLike
from ..draws import Floats
from .standard import averaged_covariates, is_discrete

_OWN_COLUMNS = ("weight", "id", "period")


@dataclass(frozen=True, eq=False)
class StandardTable:
    """The rows that count. `covariates` are the fit's averaged ones, with the table's values."""

    covariates: tuple[Covariate, ...]
    weight: Floats
    unit: NDArray[np.intp] | None
    period: NDArray[np.intp] | None


def read_standard(
    source: PathLike | pd.DataFrame | pd.Series, data: ArealData, ratings: Ratings
) -> StandardTable:
    notes, fitted = Notes(), averaged_covariates(ratings)
    if isinstance(source, pd.Series):
        source = source.rename("weight")
    table = read_table(source, TableOptions("standard", [*(c.name for c in fitted), "weight"]), notes)
    columns = _columns(table, fitted, data)
    weight = _weights(columns["weight"])
    places, kept = _places(columns, data, notes)
    values = [_values(columns[c.name], c, kept & (weight > 0), notes) for c in fitted]
    _require_every_place(source_of(table), {name: at[kept] for name, at in places.items()}, data)
    # A level that the ratings lack does no harm where nobody is in it.
    kept &= ~np.isnan(values).any(axis=0)
    if not weight[kept].any():
        raise InputError(f"Every weight in {source_of(table)} is 0.")
    _refuse_repeats(table, columns, [*values, *places.values()], kept)
    covariates = tuple(replace(c, values=column[kept]) for c, column in zip(fitted, values, strict=True))
    places = {name: at[kept] for name, at in places.items()}
    standard = StandardTable(covariates, weight[kept], places.get("id"), places.get("period"))
    _require_every_stratum(source_of(table), standard, fitted, notes)
    return standard


def _columns(table: pd.DataFrame, fitted: list[Covariate], data: ArealData) -> dict[str, pd.Series]:
    if clash := [c.name for c in fitted if normalise(c.name) in _OWN_COLUMNS]:
        raise InputError(
            f"The covariate {clash[0]!r} has a name that a standard uses for a column of its own. Rename it "
            "in the ratings, and fit again."
        )
    needed = [*(c.name for c in fitted), "weight"]
    found = {name: field for name in (*needed, "id", "period") if (field := find(table, name))}
    if lacking := [name for name in needed if name not in found]:
        raise InputError(
            f"{source_of(table)} has no column {examples(lacking)}. A standard needs one for each covariate "
            f"of the ratings, and 'weight' for the number or share of people: {examples(needed, 20)}. Its "
            f"columns are {listing(table)}."
        )
    if "id" not in found:
        ids = UnitIds.of(data.geometry.index, "the fit")
        others = [f for f in fields_of(table) if f not in found.values() and looks_like_id(f.name)]
        for column in scalar_columns(table, others):
            if 2 * sum(map(ids.knows, texts_of(column))) > len(ids.index):
                raise InputError(
                    f"{title_of(column)}, seems to name the units. If so, rename it 'id'; if not, drop it."
                )
    if "period" in found and "id" not in found:
        raise InputError(
            f"{source_of(table)} has 'period' but no 'id'. A standard is the same in every period, so that "
            "they compare fairly: keep one period's rows, and drop that column."
        )
    if "period" in found and not data.periods:
        raise InputError(
            f"{source_of(table)} has 'period', but the data have no periods. Keep one period's rows, and "
            "drop that column."
        )
    return {name: table[field] for name, field in found.items()}


def _weights(column: pd.Series) -> Floats:
    if column.empty:
        raise InputError(f"{field_of(column).source} has no rows.")
    try:
        weight = to_numbers(column, None)
    except InputError:
        weight = _grouped_weights(column)
    refuse(column, ~(np.isfinite(weight) & (weight >= 0)), "is not a weight: a number, 0 or more.")
    return weight


def _grouped_weights(column: pd.Series) -> Floats:
    """Read such as 298,186, whose mark could be a decimal one. If all have it, that changes no proportion."""
    texts = pd.Series(as_texts(column))
    marked, comma = texts.str.contains("[.,]") | (texts == "0"), ~texts.str.contains(".", regex=False)
    if not comma.all() and not (marked.all() and not texts.str.contains(",").any()):
        raise InputError(f"{title_of(column)}, can be read in two ways. Write no marks between thousands.")
    return to_numbers(column, "." if comma.all() else ",")


def _places(
    columns: dict[str, pd.Series], data: ArealData, notes: Notes
) -> tuple[dict[str, NDArray[np.intp]], NDArray[np.bool_]]:
    """Number each row's unit and period, and mark the rows of the fit's. A census often covers more."""
    places, kept = {}, np.ones(len(columns["weight"]), bool)
    if "id" in columns:
        ids = UnitIds.of(data.geometry.index, "the fit")
        places["id"] = ids.match(columns["id"], notes).astype(np.intp)
    if "period" in columns:
        places["period"] = _positions(columns["period"], data.periods)
    for name, at in places.items():
        if (unknown := at == NO_UNIT).any():
            column = take(columns[name], unknown)
            if unknown.all():
                known = data.periods if name == "period" else data.geometry.index
                raise InputError(
                    f"{title_of(column)}, holds {examples(texts_of(column), 3)}, but the fit's are such as "
                    f"{examples(known, 3)}."
                )
            notes.warn(
                f"{field_of(column).source}: left out the rows of {counted(n_distinct(column), name)} that "
                f"the fit does not have: {examples(texts_of(column))}."
            )
        kept &= ~unknown
    return places, kept


def _positions(column: pd.Series, labels: list[str] | tuple[str, ...]) -> NDArray[np.intp]:
    """Each row's place among the labels, or -1. Case, spacing and leading zeros count only if they must."""
    codes, values = distinct(column)
    found = np.full(len(values), -1)
    readings = as_texts(values), [as_text(field_of(column).labels.get(value)) for value in values.tolist()]
    for spelling in (str, normalise, id_key):
        keys = [spelling(label) for label in labels]
        position = {key: i for i, key in enumerate(keys) if keys.count(key) == 1}
        for texts in readings:
            found = np.where(found < 0, [position.get(spelling(text), -1) for text in texts], found)
    return found[codes]


def _values(column: pd.Series, fitted: Covariate, counts: NDArray[np.bool_], notes: Notes) -> Floats:
    """Each row's value as the fit codes it. Only a row that `counts` must have one."""
    if fitted.levels is not None:
        at = _positions(column, fitted.levels)
        refuse(
            column,
            counts & (at < 0),
            f"is not a level that the ratings have: {examples(fitted.levels, 24)}. Write it as they do, "
            "merge it with one of them, or remove the row.",
        )
        return np.where(at < 0, np.nan, at)
    numbers = dates_as_numbers(column, None, Notes(quiet=True))
    if numbers is None:
        truth = [written_as(column, {"true"}), written_as(column, {"false"})]
        numbers = np.select(truth, [1.0, 0.0], to_numbers(column, None))
    values = np.where(np.isfinite(numbers), numbers, np.nan)
    refuse(column, counts & np.isnan(values), f"is not a number, as {fitted.name!r} is in the ratings.")
    low, high = fitted.values.min(), fitted.values.max()
    if (beyond := counts & ((values < low) | (values > high))).any():
        notes.warn(
            f"{title_of(column)}, holds {examples(np.unique(values[beyond]).tolist())}, but the ratings run "
            f"from {low:.12g} to {high:.12g}. The model's slope is extended to them."
        )
    return values


def _require_every_place(source: str, places: dict[str, NDArray[np.intp]], data: ArealData) -> None:
    if not places:
        return
    ids = data.geometry.index
    listed = np.zeros((len(ids), len(data.periods) if "period" in places else 1), bool)
    listed[places["id"], places.get("period", 0)] = True
    if "period" in places and not (has := listed.any(axis=0)).all():
        raise InputError(
            f"{source} has no rows for the period {examples(np.array(data.periods)[~has].tolist())}. Add "
            "them, or drop 'period' to use one make-up throughout."
        )
    if (lacking := ~listed.all(axis=1)).any():
        raise InputError(
            f"{source} has no rows{' in some period' if 'period' in places else ''} for "
            f"{counted(int(lacking.sum()), 'unit')}: {examples(ids[lacking])}. Add them. A unit where nobody "
            "lives needs one row with a weight of 0, and gets no estimate."
        )


def _refuse_repeats(
    table: pd.DataFrame, columns: dict[str, pd.Series], keys: list[np.ndarray], kept: NDArray[np.bool_]
) -> None:
    """Rows that repeat may be finer strata, or other years or places. Only the user knows whether to add."""
    repeats = np.zeros(len(kept), bool)
    repeats[kept] = pd.DataFrame(np.column_stack(keys)[kept]).duplicated()
    if repeats.any():
        names = [name for name in columns if name != "weight"]
        used = set(map(field_of, columns.values()))
        others = [field.name for field in fields_of(table) if field not in used]
        rename = f" If one of {examples(others)} names units or periods, rename it 'id' or 'period'."
        raise InputError(
            f"{source_of(table)}, row {table.index[repeats.argmax()]}, repeats an earlier row's "
            f"{examples(names, 20)}. Add up the weights of such rows, or keep one.{rename if others else ''}"
        )


def _require_every_stratum(source: str, table: StandardTable, fitted: list[Covariate], notes: Notes) -> None:
    """Of factors and two-valued numbers. A quantity can be given at any values.

    A level that the table never lists is left out, as the old are from a standard for ages 35 to 64.
    """
    pairs = [(c, given) for c, given in zip(fitted, table.covariates, strict=True) if is_discrete(c)]
    if not pairs:
        return
    rated = len(pairs[0][0].values)
    first, stratum = distinct_rows([np.concatenate([c.values, given.values]) for c, given in pairs])
    chosen = np.all([np.isin(c.values, given.values) for c, given in pairs], axis=0)
    if len(lacking := np.setdiff1d(stratum[:rated][chosen], stratum[rated:])):
        names = [", ".join(f"{c.name}={written(c, row)}" for c, _ in pairs) for row in first[lacking[:6]]]
        raise InputError(
            f"{source} lacks {len(lacking):,} of the ratings' strata: {examples(names)}. Add them; a weight "
            "of 0 leaves one out."
        )
    if table.unit is not None:
        _, place = distinct_rows([table.unit] if table.period is None else [table.unit, table.period])
        listed = np.bincount(place[distinct_rows([place, stratum[rated:]])[0]])
        short = (listed < len(np.unique(stratum[rated:]))) & (np.bincount(place, table.weight) > 0)
        if units := len(np.unique(table.unit[short[place]])):
            notes.warn(
                f"{source} lacks some strata in {counted(units, 'unit')}. They were taken to be empty."
            )


def written(covariate: Covariate, row: int) -> str:
    value = covariate.values[row]
    return f"{value:.12g}" if covariate.levels is None else covariate.levels[int(value)]
