r"""A column that packs several, as Eurostat's `freq,unit,geo\TIME_PERIOD` does."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ...data.names import name_key
from ...errors import examples
from ..notes import Notes
from .request import Hints
from .table import Column, Table


def unpacked(table: Table, hints: Hints, notes: Notes) -> Table:
    """Give each part of the first column a column of its own, if the user's options name one."""
    header = table.names[0] if table.names else ""
    names = [name.strip() for name in re.sub(r"\\.*", "", header).split(",")]
    lacking = (hints.names | hints.ids) - set(map(name_key, table.names))
    if len(names) < 2 or name_key(header) in hints.names or not lacking & set(map(name_key, names)):
        return table
    whole, width = table.read([0])[0], len(table.names)
    cells = [[part.strip() for part in text.split(",")] for text in whole.texts()]
    if any(len(parts) != len(names) for parts in cells):
        return table
    notes.warn(
        f"{whole.title}, packs several columns, and was split at its commas into {examples(names, 10)}."
    )

    def part(i: int) -> Column:
        codes, values = pd.factorize(pd.Index([parts[i] for parts in cells]))
        return replace(
            whole, name=names[i], codes=codes[whole.codes].astype(whole.codes.dtype), values=values
        )

    def read(positions: Sequence[int]) -> list[Column]:
        plain = iter(table.read([i for i in positions if i < width]))
        return [next(plain) if i < width else part(i - width) for i in positions]

    return Table(table.source, ["", *table.names[1:], *names], read)
