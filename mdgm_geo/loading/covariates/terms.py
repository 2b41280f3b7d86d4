"""Where each covariate, grouping and weight comes from, and which ratings have them all."""

from dataclasses import dataclass, replace

import numpy as np

from ...data.covariates import Covariate, Grouping
from ...errors import InputError, counted, examples
from ..columns.reader import nested, read_term
from ..columns.roles import Roles
from ..columns.sources import Source, Sources
from ..notes import Notes, option
from ..options import RatingOptions
from ..polygons.plane import Floats
from ..rows import Rows
from ..tables.table import Column, Mask
from ..units import Units
from .design import used_groups, used_levels


@dataclass(frozen=True)
class Terms:
    """The columns that were read, each with the option that named it. `unit` is each rating's."""

    variables: list[tuple[str, Covariate]]
    unit: np.ndarray

    @classmethod
    def read(
        cls, sources: Sources, roles: Roles, rows: Rows, units: Units, options: RatingOptions, notes: Notes
    ) -> "Terms":
        def read(keyword: str, source: Source) -> Covariate:
            column = sources[source].take(units.kept) if source.of_units else rows.column(sources, source)
            return replace(read_term(keyword, column, options, notes), of_units=source.of_units)

        variables = [(keyword, read(keyword, source)) for keyword, source in roles.terms]
        for name, parts in roles.nested.items():
            keys = [read_term("groups", rows.column(sources, part), options, notes) for part in parts]
            variables.append(("groups", nested(keys, name)))
        return cls(variables, units.renumber(rows.unit))

    def take(self, rows: np.ndarray) -> "Terms":
        variables = [(k, c if c.of_units else replace(c, values=c.values[rows])) for k, c in self.variables]
        return Terms(variables, self.unit[rows])

    def by_row(self, column: Covariate) -> Floats:
        return column.values[self.unit] if column.of_units else column.values

    @property
    def frequency(self) -> np.ndarray:
        """How many ratings each row stands for."""
        given = [self.by_row(column) for keyword, column in self.variables if keyword == "frequency"]
        return (given[0] if given else np.ones(len(self.unit))).astype(np.int64)

    def usable(self, rating: Column, lacking: dict[str, Mask], options: RatingOptions, notes: Notes) -> Mask:
        """Mark the rows that have every value, and a weight above 0."""
        usable = np.ones(len(self.unit), bool)
        for keyword, column in self.variables:
            if keyword in ("weights", "frequency") and (zero := self.by_row(column) == 0).any():
                noun = keyword.removesuffix("s")
                if not (usable := usable & ~zero).any():
                    raise InputError(f"Every {noun} in {column.name!r} is 0. Name another column.")
                notes.append(f"Left out {counted(int(zero.sum()), 'row')} of ratings with a {noun} of 0.")
        absent = [*lacking.items(), *((c.name, np.isnan(self.by_row(c))) for _, c in self.variables)]
        lacking = {name: usable & gaps for name, gaps in absent if (usable & gaps).any()}
        if not lacking:
            return usable
        incomplete = np.any(list(lacking.values()), axis=0)
        each = ", ".join(f"{name!r}: {int(gaps.sum()):,}" for name, gaps in lacking.items())
        problem = (
            f"{int(incomplete.sum()):,} of {counted(int(usable.sum()), 'rating')} in {rating.source} with a "
            f"missing value ({each}; first in row {rating.rows[incomplete.argmax()]})"
        )
        codes = f" A code in {option('missing')} holds for every column, unless it is written as COLUMN=CODE."
        codes = "" if options.missing is None else codes
        if not (usable & ~incomplete).any():
            raise InputError(f"There are {problem}, so none is left. Leave such a column out.{codes}")
        if options.incomplete == "error":
            raise InputError(
                f"There are {problem}. Fill them in, or leave those ratings out with "
                f"{option('incomplete', 'drop')}.{codes}"
            )
        notes.warn(f"Dropped the incomplete: {problem}.{codes}")
        notes.leave_out("that are incomplete", incomplete[usable])
        return usable & ~incomplete

    def by_role(
        self, units: Units, notes: Notes
    ) -> tuple[tuple[Covariate, ...], tuple[Grouping, ...], Floats | None]:
        """Return the covariates, the groups and each row's weight."""
        named = {
            keyword: [c for k, c in self.variables if k == keyword]
            for keyword in ("covariates", "groups", "weights")
        }
        factors = {c.name for c in named["covariates"] if c.levels is not None}
        if both := [c.name for c in named["groups"] if c.name in factors]:
            raise InputError(
                f"{both[0]!r} is in both {option('covariates')} and {option('groups')}. Choose one."
            )
        covariates = tuple(used_levels(c, self.unit, notes) for c in named["covariates"])
        for covariate in covariates:
            note_unknown(covariate, units, notes)
        groups = used_groups(named["groups"], self.unit, notes)
        weight = None
        for column in named["weights"]:
            weight = self.by_row(column)
            notes.append(
                f"Weighted the ratings by {column.name!r}, from {weight.min():.6g} to {weight.max():.6g}."
            )
        return covariates, groups, weight


def note_unknown(covariate: Covariate, units: Units, notes: Notes) -> None:
    if covariate.of_units and (unknown := np.isnan(covariate.values)).any():
        notes.append(
            f"There is no prediction for {counted(int(unknown.sum()), 'unrated unit')} where "
            f"{covariate.name!r} is missing or has a level that no rated unit has: "
            f"{examples(units.geometry.index[unknown])}. Such a unit stays in the graph."
        )
