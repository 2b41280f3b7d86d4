"""The columns that options name, found in either table and read in one pass."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..notes import option
from ..tables.table import Column, Table


class Source(NamedTuple):
    """A column's position in the ratings, or with `of_units` in the polygons."""

    position: int
    of_units: bool = False


class Sources:
    """The table of ratings and that of the polygons, which may be one."""

    def __init__(self, ratings: Table, polygons: Table) -> None:
        self.ratings, self.polygons = ratings, polygons
        self.in_use: set[int] = set()
        self._read: dict[Source, Column] = {}

    def has(self, name: Hashable) -> bool:
        return self.ratings.find(name) is not None or self.polygons.find(name) is not None

    def find(self, name: Hashable, keyword: str, *, ratings_first: bool = True) -> Source:
        """Find the column that an option names. Without `ratings_first`, it must be in one table only."""
        ratings, polygons = self.ratings, self.polygons
        if ratings is polygons:
            return self.use(polygons.require(name, keyword))._replace(of_units=not ratings_first)
        if ratings_first and (position := ratings.find(name)) is not None:
            return self.use(position)
        found = [(table, i) for table in (ratings, polygons) if (i := table.find(name)) is not None]
        found = [(table, i) for table, i in found if table.names[i] == name] or found
        if not found:
            raise InputError(
                f"{option(keyword)} names {name!r}, which is in neither table: {ratings.source} has no "
                f"column {name!r}. Its columns are {ratings.listing(like=name)}, and those of "
                f"{polygons.source} are {polygons.listing(like=name)}. Name one with {option(keyword)}."
            )
        if len(found) > 1:
            raise InputError(
                f"{option(keyword)} names {name!r}, which is in both {ratings.source} and {polygons.source}. "
                "Rename or remove one of the two."
            )
        return Source(found[0][1], True) if found[0][0] is polygons else self.use(found[0][1])

    def use(self, position: int) -> Source:
        """Note that a column of the ratings will be read."""
        self.in_use.add(position)
        return Source(position)

    def __getitem__(self, source: Source) -> Column:
        if source.of_units and self.ratings is not self.polygons:
            if source not in self._read:
                self._read[source] = self.polygons.read([source.position])[0]
            return self._read[source]
        if Source(source.position) not in self._read:
            unread = [i for i in sorted({*self.in_use, source.position}) if Source(i) not in self._read]
            self._read.update(zip(map(Source, unread), self.ratings.read(unread), strict=True))
        return self._read[Source(source.position)]

    def __setitem__(self, source: Source, column: Column) -> None:
        self._read[source] = column

    def at(self, source: Source, row: NDArray[np.intp], unit: NDArray[np.intp]) -> Column:
        """Return a column for some rows of the ratings, given their units' positions in the file."""
        return self[source].at(unit if source.of_units else row)

    def others(self, positions: Iterable[int]) -> list[Column]:
        """Return columns of the ratings that only serve a check. If they cannot be read, return none."""
        wanted = self.ratings.scalar_columns(positions)
        unread = [i for i in wanted if Source(i) not in self._read]
        self._read.update(zip(map(Source, unread), self.ratings.read_or_skip(unread), strict=False))
        return [self._read[Source(i)] for i in wanted if Source(i) in self._read]
