"""Ratings on several sets of polygons. Each row is read in its own polygon, and only then joins its unit."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from ..data.names import normalise
from ..data.ratings import Coding, distinct_rows
from ..errors import InputError, counted, examples
from .boundaries import CommonUnits, adds_up, is_codes
from .columns.responses import census_rows, present_rows
from .counts.cells import KIND, START, STRATUM, codes_of
from .counts.hidden import counts_in, sizes_in
from .matching.ids import UnitIds
from .matching.points import Locations
from .notes import Notes, option
from .options import RatingOptions
from .panels.labels import label_times
from .panels.periods import Timeline
from .rows import PERIOD, answered, answers_in, periods_of, with_periods, with_units
from .tables.table import (
    UNIT,
    Codes,
    Field,
    Mask,
    combinations_of,
    find,
    new_table,
    source_of,
    take,
    with_columns,
)
from .units import Units

_MEMBER = "member"
_LONGEST_SCALE = 11


@dataclass(frozen=True, eq=False)
class Members:
    """The polygons of all the sets, one set after another, as `polygons`; and the `units` that they make.

    Both have the columns that the options name. `group` is each polygon's unit, and `set_of` its set.
    """

    common: CommonUnits
    polygons: Units
    units: Units
    group: Codes
    set_of: Codes
    by_location: bool

    @classmethod
    def of(
        cls, common: CommonUnits, points: Locations | None, options: RatingOptions, notes: Notes
    ) -> "Members":
        if options.period is None or any(field.of_units for field in options.fields["period"]):
            raise InputError(f"{option('boundaries')} needs {option('period')}, a column of the ratings.")
        main, group = common.sets[0], np.concatenate(common.group)
        named = [f for f in dict.fromkeys(chain(*options.fields.values(), options.terms)) if f.of_units]
        merged = {f: _of_units(common, f, options, notes) for f in named if f not in options.sizes}
        columns = {field: cells.iloc[group.clip(0)] for field, cells in merged.items()}
        columns |= {f: _sizes(common, f, options, notes) for f in named if f in options.sizes}
        rows = pd.Index(np.concatenate([own.table.index.to_flat_index() for own in common.sets]))
        endings = ["", *(f" ({', '.join(periods)})" for periods in common.periods)]
        ids = [id + end for own, end in zip(common.sets, endings, strict=True) for id in own.ids.index]
        source = source_of(main.table)
        polygons = replace(
            main,
            table=new_table(source, columns, rows),
            ids=UnitIds.of(pd.Index(ids), source),
            kept=group >= 0,
        )
        units = replace(common.units, table=with_columns(common.units.table, merged))
        set_of = np.repeat(np.arange(len(common.sets)), [len(own) for own in common.group])
        by_location = bool(options.fields["lon"]) or (points is not None and not options.fields["ratings_id"])
        return cls(common, polygons, units, group, set_of, by_location)

    def sets_of(self, timeline: Timeline) -> Codes:
        """Return each period's set. A year stands for its quarters and months too."""
        sets, labels = np.zeros(len(timeline.labels), np.intp), list(map(normalise, timeline.labels))
        for k, periods in enumerate(self.common.periods, 1):
            for period in periods:
                own = np.array(labels) == normalise(period)
                if not own.any() and timeline.spans and (times := label_times([period])) and times.spans:
                    ((start, length),), spans = times.spans, timeline.spans
                    own = (spans.start > start - 1e-6) & (spans.start + spans.length < start + length + 1e-6)
                if not own.any() or sets[own].any():
                    problem = " twice" if own.any() else ", which is no period of the ratings"
                    raise InputError(
                        f"{option('boundaries')} names {period!r}{problem}. The periods are "
                        f"{examples(timeline.labels, 24)}."
                    )
                sets[own] = k
        return sets * (not self.by_location)

    def with_polygons(
        self,
        table: pd.DataFrame,
        chosen: Mask,
        wanted: Mask,
        points: Locations | None,
        options: RatingOptions,
        notes: Notes,
    ) -> pd.DataFrame:
        """Match each rating to a polygon of its period's set. A wide table's row is split between sets."""
        dated, timeline = with_periods(table, options, Notes(quiet=True))
        assert timeline is not None
        period, answers = periods_of(dated, timeline, options), answers_in(table, options)
        sets, parts = np.where(period >= 0, self.sets_of(timeline)[period.clip(0)], 0), []
        for k, own in enumerate(self.common.sets):
            if not (cells := answers & (sets == k)).any():
                continue
            ours = with_columns(table, {answered(i): column for i, column in enumerate(cells)})
            # Beyond the units, a rating is one that matches none, unless the user has cut the map down.
            beyond = (
                (self.common.group[k] < 0) & self.common.sets[0].kept.all() & (options.unmatched == "error")
            )
            places = wanted[self.set_of == k] | beyond
            rows = with_units(ours, chosen & (sets == k).any(axis=0), places, points, own, options, notes)
            if (lost := beyond[rows[UNIT]] & answers_in(rows, options).any(axis=0)).any():
                raise InputError(
                    f"{counted(int(lost.sum()), 'rating')} in {source_of(table)} lie in polygons of "
                    f"{source_of(own.table)} that overlap no unit: "
                    f"{examples(own.ids.index[rows[UNIT][lost].unique()])}. Give units that cover them, or "
                    f"leave them out with {option('unmatched', 'drop')}."
                )
            rows = take(rows, ~beyond[rows[UNIT]])
            parts.append(with_columns(rows, {UNIT: rows[UNIT].to_numpy() + int((self.set_of < k).sum())}))
        rows = pd.concat(parts)
        rows.attrs = table.attrs
        return rows

    def in_units(self, rows: pd.DataFrame) -> pd.DataFrame:
        return with_columns(rows, {_MEMBER: rows[UNIT], UNIT: self.group[rows[UNIT].to_numpy()]})

    def added(
        self,
        answers: pd.DataFrame,
        coding: Coding,
        rows: pd.DataFrame,
        terms: list[np.ndarray],
        options: RatingOptions,
        notes: Notes,
    ) -> pd.DataFrame:
        """Add up the counts of a unit's polygons. Single ratings are pooled, and other values are refused."""
        row, part = answers["row"].to_numpy(), answers["part"].to_numpy()
        member, cell = rows[_MEMBER].to_numpy()[row], combinations_of(codes_of(rows, UNIT, PERIOD)[row], part)
        name, n_pairs = coding["name"], int(combinations_of(cell, member).max()) + 1
        if "value" in answers and "denominator" not in answers:
            value = answers["value"]
            whole, one_each = not (value % 1).any(), n_pairs > 0.9 * len(answers)
            if one_each and whole and value.min() >= 0 and adds_up(name) and options.may_be_counts:
                answers = answers.drop(columns="value").assign(least=value, most=value)
            else:
                on_scale = {"labels", "positive", "scale"} & set(coding) or (
                    whole and np.ptp(value) < _LONGEST_SCALE
                )
                if n_pairs > cell.max() + 1 and (options.errors or (one_each and not on_scale)):
                    _doubt_adding(name, options, notes)
                return answers
        if "denominator" in answers:
            size = answers["denominator"]
            answers = answers.assign(value=answers["value"] * size, error=(answers["error"] * size) ** 2)
        amounts = [name for name in answers if name not in ("part", "row")]
        key = distinct_rows([cell, codes_of(rows, START, STRATUM, KIND)[row], *(own[row] for own in terms)])[
            1
        ]
        order, turn = np.lexsort([answers[name] for name in amounts]), np.empty_like(key)
        turn[order] = pd.Series(order).groupby([key[order], member[order]]).cumcount()
        key = combinations_of(key, turn)
        if "least" in answers and not options.sizes:
            self._require_all(np.bincount(key)[key], member, name)
        sums = answers.groupby(key).agg({"part": "first", "row": "first", **dict.fromkeys(amounts, "sum")})
        if "denominator" in sums:
            size = sums["denominator"]
            sums = sums.assign(value=sums["value"] / size, error=np.sqrt(sums["error"]) / size)
        return sums

    def _require_all(self, n_added: Codes, member: Codes, name: str) -> None:
        place = combinations_of(self.group + 1, self.set_of)
        if (short := n_added < np.bincount(place, self.polygons.kept)[place[member]]).any():
            raise InputError(
                f"{name!r} has counts for only some of the polygons of "
                f"{examples(self.units.geometry.index[np.unique(self.group[member[short]])])}, so the total "
                f"is unknown. If the others had none, set {option('absent', 'zero')}; or give an "
                f"{option('exposure')}."
            )


def _doubt_adding(name: str, options: RatingOptions, notes: Notes) -> None:
    problem = (
        f"{name!r} has a value for each polygon, and {option('boundaries')} joins some polygons. Medians, "
        f"means and rates cannot be added. Give the counts, with their {option('exposure')} or "
        f"{option('trials')}."
    )
    if options.errors:
        raise InputError(problem)
    notes.doubt("not-additive", problem)


def _of_units(common: CommonUnits, field: Field, options: RatingOptions, notes: Notes) -> pd.Series:
    """Return a covariate, group or condition for each unit: its polygons' mean, or the largest's level."""
    column, group, area = common.sets[0].table[field], common.group[0], common.areas[0]
    largest = column.iloc[common.largest()]
    if field not in options.fields["covariates"] or options.factor_order(field.name) is not None:
        return largest
    present = present_rows(column, options, Notes(quiet=True)) & ~census_rows(column) & (group >= 0)
    numbers = pd.Series(counts_in(column, options, whole=False)[present])
    if numbers.isna().any() or field.categories or field.labels or is_codes(field.name, numbers):
        return largest
    group, area, n_units = group[present], area[present], len(largest)
    if adds_up(field.name):
        notes.append(f"Added up {field.name!r} over each unit's polygons.")
        return numbers.groupby(group).sum().reindex(range(n_units))
    if (differ := numbers.groupby(group).nunique() > 1).any():
        notes.warn(
            f"{field.title}, differs between the polygons of {counted(int(differ.sum()), 'unit')}. Each "
            "takes their mean, weighted by area."
        )
    return ((numbers * area).groupby(group).sum() / pd.Series(area).groupby(group).sum()).reindex(
        range(n_units)
    )


def _sizes(common: CommonUnits, field: Field, options: RatingOptions, notes: Notes) -> pd.Series:
    """Return every polygon's exposure or trials. A set with none has the first set's total in each unit."""

    def numbers(own: Units, field: Field) -> np.ndarray:
        present = present_rows(own.table[field], options, notes, size=True)
        return np.where(present, sizes_in(own.table[field], options), np.nan)

    parts, first = [numbers(common.sets[0], field)], common.group[0]
    totals = np.bincount(first[first >= 0], parts[0][first >= 0])
    for own, group, area in list(zip(common.sets, common.group, common.areas, strict=True))[1:]:
        if theirs := find(own.table, field.name):
            parts.append(numbers(own, theirs))
            continue
        if options.trials is not None:
            raise InputError(
                f"{source_of(own.table)} has no column {field.name!r}. Put the trials in the ratings."
            )
        notes.append(
            f"{source_of(own.table)} has no {field.name!r}, so each unit's is that of {field.source}."
        )
        whole = np.bincount(group + 1, area)[group + 1]
        parts.append(totals[group] * np.divide(area, whole, out=np.zeros(len(area)), where=whole > 0))
    return pd.Series(np.concatenate(parts))
