"""Finding the table in a zip archive or a folder."""

import re
import zipfile
from pathlib import Path, PurePosixPath

from ...errors import InputError, examples
from ..file_checks import reading
from .gis import GIS_SUFFIXES
from .request import Request

TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".gz", ".xlsx", ".xls", ".ods"),
    *(".parquet", ".geoparquet", ".pq", ".dta", ".sav"),
}
_USUAL_POLYGON_SUFFIXES = {".shp", ".gpkg", ".geojson"}


def choose_member(path: Path, members: list[str], request: Request) -> str:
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
        if request.polygons
        else [(GIS_SUFFIXES | TABLE_SUFFIXES) - {".json"}, {".zip"}, {*suffixes.values()}]
    )
    choices = [[member for member, suffix in suffixes.items() if suffix in kind] for kind in kinds]
    named = [[member for member in found if request.is_file(files[member])] for found in choices]
    found = next(filter(None, [*named, *choices]), None)
    if found is None:
        raise InputError(
            f"{path.name} holds no {'polygon file' if request.polygons else 'table'}, only "
            f"{examples(members) or 'nothing'}."
        )
    return request.only_layer(path.name, found, [])


def unpack(path: Path, members: list[str], member: str, folder: Path) -> Path:
    """Unzip one member with its sidecars, and return where it is."""
    stem = PurePosixPath(member).with_suffix("")
    with reading(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        for other in members:
            if other.startswith(f"{member}/") or PurePosixPath(other).with_suffix("") == stem:
                archive.extract(other, folder)
    return next(
        p
        for p in folder.rglob("*")
        if p.name == PurePosixPath(member).name and (p.is_file() or p.suffix.lower() == ".gdb")
    )
