"""Opening a table in any of the formats that people have."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd

from ... import limits
from ...errors import InputError
from ...system.files import PathLike
from ..file_checks import check_limit, check_parquet, existing_file, reading, zip_members
from ..notes import Notes, option
from .archives import choose_member, unpack
from .delimited import text_table
from .gis import gis_table, is_gis
from .packed import unpacked
from .request import Hints, Request
from .table import Column, Table, frame_table, numbered
from .workbooks import workbook_table

_STATA_SPSS_READERS = {".dta": "read_dta", ".sav": "read_sav", ".zsav": "read_sav", ".por": "read_por"}


def open_table(
    source: PathLike | pd.DataFrame | pd.Series,
    role: str,
    hints: Hints,
    notes: Notes,
    *,
    sheet: str | int | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    polygons: bool = False,
) -> Table:
    """Open a file or wrap a frame. With `polygons`, a layer of those is preferred."""
    if isinstance(source, pd.Series):
        source = source.to_frame("rating" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return frame_table(source, f"the {role} table")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give the {role} as a file's path or a DataFrame, not as {type(source).__name__}.")
    return _open(
        existing_file(source, folder_too=True), Request(role, hints, sheet, layer, encoding, polygons), notes
    )


def _open(path: Path, request: Request, notes: Notes, *, depth: int = 0) -> Table:
    """A file's first bytes decide its format, where they can."""
    suffix, start = path.suffix.lower(), b""
    with reading(path, "a table"):
        if path.is_file():
            with path.open("rb") as stream:
                start = stream.read(8)
        elif suffix != ".gdb":
            member = choose_member(path, [p.name for p in path.iterdir() if p.name[0] != "."], request)
            return _open(existing_file(path / member, folder_too=True), request, notes)
    members = zip_members(path) if start.startswith(b"PK\x03\x04") else []
    if start.startswith(b"\xd0\xcf\x11\xe0") or any(m.startswith(("xl/", "content.xml")) for m in members):
        return workbook_table(path, members, request, notes)
    if start.startswith(b"PK\x03\x04"):
        if depth > 1:
            raise InputError(f"{path.name} lies inside two archives. Unzip it, and name the table.")
        return _archived_table(path, members, request, notes, depth)
    if request.sheet is not None:
        raise InputError(f"{path.name} is not a workbook, so it has no sheets. Leave out {option('sheet')}.")
    if start.startswith(b"PAR1"):
        return _parquet_table(path, request)
    if suffix in _STATA_SPSS_READERS:
        return _stata_spss_table(path, _STATA_SPSS_READERS[suffix], request.encoding)
    if is_gis(path):
        return gis_table(path, request, notes)
    if suffix in (".rds", ".rda", ".rdata", ".json", ".sas7bdat"):
        raise InputError(f"{path.name}: such {suffix} files are not read. Save it as CSV, xlsx or Parquet.")
    return unpacked(text_table(path, request.hints, request.encoding, notes), request.hints, notes)


def _archived_table(path: Path, members: list[str], request: Request, notes: Notes, depth: int) -> Table:
    member, folder = choose_member(path, members, request), Path(tempfile.mkdtemp(prefix="mdgm-geo-"))
    notes.append(f"{path.name}: read {member}.")
    try:
        file = existing_file(unpack(path, members, member, folder), folder_too=True)
        named = file.suffix.lower() == ".zip" and request.is_file(Path(member))
        table = _open(file, replace(request, layer=None) if named else request, notes, depth=depth + 1)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    # Columns are read when they are asked for, so the file must last as long as the table.
    weakref.finalize(table.read, shutil.rmtree, folder, ignore_errors=True)
    return table


def _parquet_table(path: Path, request: Request) -> Table:
    import pyarrow.parquet as pq

    check_parquet(path, *request.most_rows)
    with reading(path, "Parquet"):
        schema = pq.read_schema(path)
        # pandas stores an index that counts evenly as a mere description.
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        if (spatial := b"geo" in (schema.metadata or {})) or any(
            isinstance(i, dict) and i["name"] for i in index
        ):
            frame = (gpd if spatial else pd).read_parquet(path)
            return frame_table(frame, path.name, rows=numbered(len(frame)))
    names = schema.names

    def read(positions: Sequence[int]) -> list[Column]:
        columns = []
        for name in (names[i] for i in positions):
            with reading(path, "Parquet"):
                cells = pq.read_table(path, columns=[name]).column(0).to_pandas(integer_object_nulls=True)
            columns.append(Column.of(cells, name, path.name, numbered(len(cells))))
        return columns

    return Table(path.name, names, read)


def _stata_spss_table(path: Path, reader: str, encoding: str | None) -> Table:
    import pyreadstat

    def load(**options: object) -> tuple[pd.DataFrame, pyreadstat.metadata_container]:
        if encoding is not None and reader != "read_por":
            options["encoding"] = encoding
        with reading(path, "a Stata or SPSS file"):
            return getattr(pyreadstat, reader)(str(path), **options)

    metadata = load(metadataonly=True)[1]
    check_limit(path.name, metadata.number_rows or 0, limits.MAX_ROWS, "rows")

    def read(positions: Sequence[int]) -> list[Column]:
        names = [metadata.column_names[i] for i in positions]
        frame = load(usecols=list(set(names)))[0]
        labels, rows = metadata.variable_value_labels, numbered(len(frame))
        return [
            replace(Column.of(frame[name], name, path.name, rows), labels=dict(labels.get(name, {}).items()))
            for name in names
        ]

    return Table(path.name, metadata.column_names, read)
