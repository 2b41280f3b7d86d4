"""What the user's options say about a table, before it is opened."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from ... import limits
from ...data.names import name_key, normalise
from ...errors import InputError, examples
from ..notes import option


class Hints:
    """What is expected in a table.

    Attributes:
        names: the columns that the user named, as `name_key` writes them.
        ids: the names that its id column may have, likewise.
        words: those names and the options' values as given, by which to guess the encoding.
        rating: the name of its column of ratings.
        is_id: whether a cell could be a unit's id, where the units are known.
    """

    def __init__(
        self,
        names: Iterable[object] = (),
        words: Iterable[object] = (),
        *,
        ids: Iterable[object] = (),
        rating: object = None,
        is_id: Callable[[str], bool] | None = None,
    ) -> None:
        names, ids = ([str(name) for name in given if name is not None] for given in (names, ids))
        self.words = [*names, *ids, *map(str, words)]
        self.names, self.ids = ({*map(name_key, given)} - {""} for given in (names, ids))
        self.rating, self.is_id = rating, is_id

    def header_score(self, row: Iterable[object]) -> int:
        """Score a row as a header. A column that the user named counts for more than a possible id."""
        cells = [cell[:500] for cell in row if isinstance(cell, str)]
        packed = cells[0].partition("\\")[0].split(",") if len(cells) > 1 and "\\" in cells[0] else []
        keys = set(map(name_key, (*cells, *packed)))
        return 2 * len(keys & self.names) + bool(keys & self.ids)


@dataclass(frozen=True)
class Request:
    """Which table of a file to open. `role` is what messages call it, such as "ratings"."""

    role: str
    hints: Hints
    sheet: str | int | None
    layer: str | None
    encoding: str | None
    polygons: bool

    @property
    def most_rows(self) -> tuple[int, str]:
        return (limits.MAX_UNITS, "units") if self.polygons else (limits.MAX_ROWS, "rows")

    def is_file(self, file: PurePath) -> bool:
        """Whether `layer` names this file, as it may in an archive."""
        if self.layer is None:
            return False
        wanted = PurePath(normalise(self.layer))
        return any(
            PurePath(normalise(str(name))).parts[-len(wanted.parts) :] == wanted.parts
            for name in (file, file.with_suffix(""))
        )

    def only_layer(self, source: str, found: Sequence[str], present: Iterable[str]) -> str:
        """Return the one layer or file that was found, or ask which is meant."""
        if len(found) == 1:
            return found[0]
        keyword = {"units": "layer", "ratings": "ratings_layer"}.get(self.role)
        problem = "has several layers" if found else f"has no layer {self.layer!r}, only"
        fix = f"Choose one with {option(keyword)}" if keyword else "Save the one that you mean on its own"
        raise InputError(f"{source} {problem}: {examples(found or present, 20)}. {fix}.")
