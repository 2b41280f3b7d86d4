"""Reading a table from any of the formats that people have, or from the archive or folder that holds it."""

import os
import re
import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import geopandas as gpd
import pandas as pd

from ... import limits
from ...errors import InputError, examples
from ...system.files import PathLike
from ..notes import Notes, option
from .files import MOST_COLUMNS, TableOptions, check_limit, existing_file, reading, zip_members
from .gis import GIS_SUFFIXES, gis_table, is_gis
from .table import fields_of, from_frame, new_table, numbered, with_columns
from .text import text_table
from .workbooks import workbook_table

TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".gz", ".xlsx", ".xls", ".ods"),
    *(".parquet", ".geoparquet", ".pq", ".dta", ".sav"),
}
_USUAL_POLYGON_SUFFIXES = {".shp", ".gpkg", ".geojson"}

_STATA_SPSS_READERS = {".dta": "read_dta", ".sav": "read_sav", ".zsav": "read_sav", ".por": "read_por"}


def read_table(
    source: PathLike | pd.DataFrame | pd.Series, options: TableOptions, notes: Notes
) -> pd.DataFrame:
    """Read a file, or take a frame, which is never changed. A file's spare columns may be passed over."""
    if isinstance(source, pd.Series):
        source = source.to_frame("rating" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        check_limit(f"the {options.role} table", len(source), limits.MAX_ROWS, "rows")
        return from_frame(source, f"the {options.role} table")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Give the {options.role} as a file's path or a DataFrame, not as {type(source).__name__}."
        )
    path = existing_file(source, folder_too=True)
    table = _open(path, options, notes)
    if table.attrs["unread"]:
        table.attrs["read again"] = lambda: _open(
            path, replace(options, n_first=MOST_COLUMNS), Notes(quiet=True)
        )
    return table


def widened(rows: pd.DataFrame) -> pd.DataFrame:
    """Add to a file's rows the first of the columns that were passed over, for a check or advice."""
    if not (unread := rows.attrs["unread"]):
        return rows
    try:
        table = rows.attrs["read again"]()
    except InputError:  # a column that no option names may hold anything
        return rows
    rows = with_columns(rows, {f: table[f].loc[rows.index] for f in fields_of(table) if f.name in unread})
    rows.attrs = {**rows.attrs, "unread": table.attrs["unread"]}
    return rows


def _open(path: Path, options: TableOptions, notes: Notes, *, depth: int = 0) -> pd.DataFrame:
    """A file's first bytes decide its format, where they can."""
    suffix, start = path.suffix.lower(), b""
    with reading(path, "a table"):
        if path.is_file():
            with path.open("rb") as stream:
                start = stream.read(8)
        elif suffix != ".gdb":
            member = _choose_member(path, [p.name for p in path.iterdir() if p.name[0] != "."], options)
            return _open(existing_file(path / member, folder_too=True), options, notes)
    members = zip_members(path) if start.startswith(b"PK\x03\x04") else []
    if start.startswith(b"\xd0\xcf\x11\xe0") or any(m.startswith(("xl/", "content.xml")) for m in members):
        return workbook_table(path, members, options, notes)
    if start.startswith(b"PK\x03\x04"):
        if depth > 1:
            raise InputError(f"{path.name} lies inside two archives. Unzip it, and name the table.")
        return _archived_table(path, members, options, notes, depth)
    if options.sheet is not None:
        raise InputError(f"{path.name} is not a workbook, so it has no sheets. Leave out {option('sheet')}.")
    if start.startswith(b"PAR1"):
        return _parquet_table(path, options)
    if suffix in _STATA_SPSS_READERS:
        return _stata_spss_table(path, _STATA_SPSS_READERS[suffix], options)
    if is_gis(path):
        return gis_table(path, options, notes)
    if suffix in (".rds", ".rda", ".rdata", ".json", ".sas7bdat"):
        raise InputError(f"{path.name}: such {suffix} files are not read. Save it as CSV, xlsx or Parquet.")
    return text_table(path, options, notes)


def _archived_table(
    path: Path, members: list[str], options: TableOptions, notes: Notes, depth: int
) -> pd.DataFrame:
    """Unzip one member with its sidecars, and read it."""
    member = _choose_member(path, members, options)
    notes.append(f"{path.name}: read {member}.")
    name, stem = PurePosixPath(member).name, PurePosixPath(member).with_suffix("")
    if name.lower().endswith(".zip") and options.is_file(Path(member)):
        options = replace(options, layer=None)
    with tempfile.TemporaryDirectory(prefix="mdgm-geo-", ignore_cleanup_errors=True) as folder:
        with reading(path, "a zip archive"), zipfile.ZipFile(path) as archive:
            own = [
                m for m in members if m.startswith(f"{member}/") or PurePosixPath(m).with_suffix("") == stem
            ]
            archive.extractall(folder, own)
        named = (p for p in Path(folder).rglob("*") if p.name == name)
        file = next(p for p in named if p.is_file() or p.suffix.lower() == ".gdb")
        return _open(existing_file(file, folder_too=True), options, notes, depth=depth + 1)


def _choose_member(path: Path, members: list[str], options: TableOptions) -> str:
    """Return the file that is meant, passing over sidecars and such as a read-me."""
    # A file geodatabase is a folder.
    files = {m: PurePosixPath(m) for m in sorted({re.sub(r"(?i)(?<=\.gdb)/.*", "", m) for m in members})}
    shapefiles = {file.with_suffix("") for file in files.values() if file.suffix.lower() == ".shp"}
    suffixes = {
        member: file.suffix.lower()
        for member, file in files.items()
        if file.with_suffix("") not in shapefiles
        or file.suffix.lower() in (GIS_SUFFIXES | TABLE_SUFFIXES) - {".dbf"}
    }
    kinds = (
        [_USUAL_POLYGON_SUFFIXES, GIS_SUFFIXES - {".dbf"}, TABLE_SUFFIXES, {".zip"}]
        if options.polygons
        else [(GIS_SUFFIXES | TABLE_SUFFIXES) - {".json"}, {".zip"}, {*suffixes.values()}]
    )
    choices = [[member for member, suffix in suffixes.items() if suffix in kind] for kind in kinds]
    named = [[member for member in found if options.is_file(files[member])] for found in choices]
    found = next(filter(None, [*named, *choices]), None)
    if found is None:
        raise InputError(
            f"{path.name} holds no {'polygon file' if options.polygons else 'table'}, only "
            f"{examples(members) or 'nothing'}."
        )
    return options.only_layer(path.name, found, [])


def _parquet_table(path: Path, options: TableOptions) -> pd.DataFrame:
    import pyarrow.parquet as pq

    with reading(path, "Parquet"), pq.ParquetFile(path) as file:
        metadata, schema = file.metadata, file.schema_arrow
        check_limit(path.name, metadata.num_rows, *options.most_rows)
        unpacked = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        check_limit(path.name, unpacked, limits.MAX_UNZIPPED_BYTES, "bytes unzipped")
        spatial = b"geo" in (schema.metadata or {})
        # pandas stores an index that counts evenly as a mere description.
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        if spatial or any(isinstance(i, dict) and i["name"] for i in index):
            return from_frame((gpd if spatial else pd).read_parquet(path), path.name, numbered_rows=True)
        names = [schema.names[i] for i in options.columns_to_read(schema.names)]
        cells = [file.read([name]).column(0).to_pandas(integer_object_nulls=True) for name in names]
    return _untyped(pd.concat(cells, axis=1).set_axis(names, axis=1), path, schema.names, {})


def _stata_spss_table(path: Path, reader: str, options: TableOptions) -> pd.DataFrame:
    import pyreadstat

    read = partial(getattr(pyreadstat, reader), str(path))
    if options.encoding is not None and reader != "read_por":
        read = partial(read, encoding=options.encoding)
    with reading(path, "a Stata or SPSS file"):
        metadata = read(metadataonly=True)[1]
        check_limit(path.name, metadata.number_rows or 0, limits.MAX_ROWS, "rows")
        names = metadata.column_names
        frame = read(usecols=[names[i] for i in options.columns_to_read(names)])[0]
    return _untyped(frame, path, names, metadata.variable_value_labels)


def _untyped(
    frame: pd.DataFrame, path: Path, names: Sequence[str], labels: Mapping[str, Any]
) -> pd.DataFrame:
    """Make a table of some of a file's columns, whose text may stand for numbers as a text file's does."""
    table = from_frame(frame, path.name)
    columns = {
        replace(f, typed=False, labels=dict(labels.get(f.name, {}))): table[f] for f in fields_of(table)
    }
    return new_table(path.name, columns, numbered(len(frame)), [name for name in names if name not in frame])
