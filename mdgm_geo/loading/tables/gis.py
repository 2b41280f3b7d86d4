"""Shapes: one layer of a file that GDAL reads, or a table's column of WKT, WKB or GeoJSON."""

import codecs
import mmap
import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...data.names import name_key, normalise
from ...errors import InputError
from ..columns.numbers import written_as
from ..notes import Notes, option
from .files import TableOptions, check_limit, existing_file, guess_code_page, reading
from .table import ROW_COUNTERS, as_text, distinct, from_frame, is_numeric

GIS_SUFFIXES = {
    *(".shp", ".dbf", ".gpkg", ".geojson", ".geojsonl", ".topojson", ".json"),
    *(".fgb", ".gdb", ".kml", ".kmz", ".tab"),
}
# What tells a GIS file from plain JSON, and MapInfo from text with tabs.
_SIGNATURES = {".json": rb'"(features|Feature|Topology|arcs|coordinates)"', ".tab": rb"(?i)\A\s*!table"}
_KML_STYLE = "description timestamp begin end altitudeMode tessellate extrude visibility drawOrder icon"

# Each byte becomes the character of that number, so the text can be decoded afterwards.
LATIN_1 = "ISO-8859-1"
_REQUIRED_SIDECARS = {".shx": "the index of its shapes", ".dbf": "its ids and other columns"}
# A .dbf header's byte for its code page. These two say nothing: none, and "the writer's own".
_LANGUAGE_BYTE, _VAGUE_LANGUAGES = 29, (b"\0", b"\x57")

_SRID = re.compile(r"^srid=(\d+);", re.IGNORECASE)


def is_gis(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in GIS_SUFFIXES and (suffix not in _SIGNATURES or _file_contains(path, _SIGNATURES[suffix]))


def gis_table(path: Path, options: TableOptions, notes: Notes) -> pd.DataFrame:
    import pyogrio

    with reading(path, "a GIS file"), _plain_path(path) as location:
        check_shapefile(path)
        layer = _choose_layer(path, location, options, notes)
        with warnings.catch_warnings(action="ignore"):  # reading gives them again
            info = pyogrio.read_info(location, layer=layer, encoding=LATIN_1)
        check_limit(path.name, info["features"], *options.most_rows)
        settings: dict[str, object] = {"layer": layer, "fid_as_index": True, "on_invalid": "fix"}
        if info["driver"] == "GeoJSON":
            settings["DATE_AS_STRING"] = "YES"  # or an id such as 2010-01-05 becomes a date

        def read(encoding: str | None) -> pd.DataFrame:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                frame = pyogrio.read_dataframe(location, encoding=encoding, **settings)
            for from_gdal in [w.message for w in caught if issubclass(w.category, RuntimeWarning)][:5]:
                notes.warn(f"{path.name}: {str(from_gdal).replace(location, path.name)}")
            return frame

        frame = read_decoded(path, read, options, notes)
    if "KML" in info["driver"]:  # GDAL gives every feature a dozen columns of style
        blank = [name for name in _KML_STYLE.split() if name in frame and frame[name].nunique() < 2]
        frame = frame.drop(columns=blank)
    key = _index_name(path, frame, info, options)
    frame = frame.rename_axis(key) if key else frame.reset_index(drop=True)
    return from_frame(frame, path.name, numbered_rows=True)


def _index_name(
    path: Path, frame: pd.DataFrame, info: Mapping[str, str], options: TableOptions
) -> str | None:
    """Name the index, if it is wanted. It holds a GeoPackage's primary key, or GeoJSON's numeric "id"."""
    key = info["fid_column"]
    if info["driver"] == "GeoJSON":
        # GDAL numbers from 0 the features that have no id.
        wanted = "id" in options.keys | options.id_keys
        asked = wanted and _file_contains(path, rb'"id"\s*:\s*0\s*[,}]')
        key = key or ("id" if asked or not frame.index.equals(pd.RangeIndex(len(frame))) else "")
    if options.polygons:
        return key if key != "fid" or key in options.keys else None
    return key if name_key(key) in options.keys | (options.id_keys - ROW_COUNTERS) else None


def _choose_layer(path: Path, location: str, options: TableOptions, notes: Notes) -> str:
    import pyogrio

    layers = dict(pyogrio.list_layers(location).tolist())
    wanted = None if options.layer is None else normalise(options.layer)
    found = [name for name in layers if normalise(name) == wanted]
    if not found and (options.layer is None or options.is_file(path)):

        def score(name: str) -> int:
            if options.polygons:
                return bool(layers[name]) and ("Polygon" in layers[name] or layers[name] == "Unknown")
            return options.header_score(pyogrio.read_info(location, layer=name)["fields"])

        scores = {name: score(name) if len(layers) > 1 else 0 for name in layers}
        found = [name for name in layers if scores[name] == max(scores.values())]
    layer = options.only_layer(path.name, found, layers)
    if len(layers) > 1:
        notes.append(f"{path.name}: read layer {layer!r}.")
    return layer


@contextmanager
def _plain_path(path: Path) -> Iterator[str]:
    """Outside Windows, pyogrio reads a path as a URL, in which `!` and `;` are separators."""
    if os.name == "nt" or not re.search("[!;]", str(path.resolve())):
        yield str(path.resolve())
        return
    with tempfile.TemporaryDirectory() as folder:
        stem = Path(folder, re.sub("[!;]", "_", path.resolve().stem))
        for part in sidecars(path.resolve()).values():
            Path(f"{stem}{part.suffix}").symlink_to(part)
        yield f"{stem}{path.resolve().suffix}"


def _file_contains(path: Path, pattern: bytes) -> bool:
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return re.search(pattern, content) is not None


def sidecars(path: Path) -> dict[str, Path]:
    """Return the files that differ from this one only in their suffix, by suffix."""
    return {other.suffix.lower(): other for other in path.parent.iterdir() if other.stem == path.stem}


def check_shapefile(path: Path) -> None:
    """Refuse a shapefile with a part missing or out of step."""
    if path.suffix.lower() != ".shp":
        return
    parts, stem = sidecars(path), path.stem
    for suffix, content in _REQUIRED_SIDECARS.items():
        if suffix not in parts:
            raise InputError(
                f"{stem}.shp needs {stem}{suffix}, which holds {content} and is not beside it. "
                "Keep a shapefile's .shp, .shx, .dbf and .prj files together."
            )
    n_shapes = (2 * int.from_bytes(_header(parts[".shx"])[24:28], "big") - 100) // 8
    n_records = int.from_bytes(_header(parts[".dbf"])[4:8], "little")
    if n_shapes != n_records:
        raise InputError(
            f"{stem}.shx lists {max(n_shapes, 0):,} shapes but {stem}.dbf has {n_records:,} rows, so ids "
            "cannot be paired with shapes. Export or download the whole shapefile again."
        )


def read_decoded(
    path: Path, read: Callable[[str | None], pd.DataFrame], options: TableOptions, notes: Notes
) -> pd.DataFrame:
    """Read a layer as UTF-8 if it is that; or else as the user says, as the file says, or as is likeliest."""
    parts = sidecars(path) if path.suffix.lower() in (".shp", ".dbf") else {}
    if not parts:
        with suppress(UnicodeDecodeError):
            return read(None)
    frame = read(LATIN_1)
    columns = [
        name for name, cells in frame.items() if cells.dtype.kind == "O" and cells.dtype.name != "geometry"
    ]
    cells = {
        *frame.columns,
        *(cell for name in columns for cell in frame[name].tolist() if isinstance(cell, str)),
    }
    raw = {text: text.encode(LATIN_1) for text in cells if not text.isascii()}
    sample = b"\n".join(sorted(raw.values())) + b"\n"
    declared = _cpg_encoding(parts.get(".cpg"))
    encoding = next((e for e in ("utf-8", options.encoding, declared) if e and _decodes(sample, e)), None)
    if encoding is None and parts and _header(parts[".dbf"])[_LANGUAGE_BYTE:] not in _VAGUE_LANGUAGES:
        notes.append(f"{path.name}: read the text in the code page that the header of its .dbf states.")
        return read(None)
    if encoding is None or (encoding != "utf-8" and declared is None):
        encoding = encoding or guess_code_page(sample, options.spellings)
        reading = f"it was read as {encoding}" if encoding else "the faulty bytes were replaced"
        notes.warn(
            f"{path.name} is not all UTF-8 and states no encoding that fits, so {reading}. "
            f"If its letters look wrong, set {option('encoding')}."
        )
    elif encoding != "utf-8":
        notes.append(f"{path.name}: read the text as {encoding}.")
    texts = {text: data.decode(encoding or "utf-8", "replace") for text, data in raw.items()}
    for name in columns if texts else []:
        frame[name] = frame[name].map(lambda cell: texts.get(cell, cell) if isinstance(cell, str) else cell)
    return frame.rename(columns=texts)


def _cpg_encoding(cpg: Path | None) -> str | None:
    """Read a .cpg file, in which ArcGIS writes such as `ANSI 1250`, `OEM 866` and `88592`."""
    text = "" if cpg is None else cpg.read_bytes()[:100].decode("ascii", "ignore").strip().lower()
    text = re.sub(r"^8859-?", "iso8859-", re.sub(r"^(ansi|oem)\s*", "", text))
    with suppress(LookupError, ValueError):
        return codecs.lookup(f"cp{text}" if text.isdigit() else text).name
    return None


def _decodes(sample: bytes, encoding: str) -> bool:
    """One option serves both files, so it may name an encoding, such as UTF-16, that cannot be this one's."""
    with suppress(UnicodeError, LookupError):
        return sample.decode(encoding).endswith("\n")
    return False


def _header(path: Path) -> bytes:
    with existing_file(path).open("rb") as stream:
        return stream.read(_LANGUAGE_BYTE + 1)


def parse_shapes(column: pd.Series) -> gpd.GeoSeries | None:
    """Return each row's shape, if most cells are WKT, WKB or GeoJSON. A cell that is not has none."""
    if is_numeric(column):
        return None
    codes, values = distinct(column)
    filled = values[~written_as(values)].head(20).tolist()
    if sum(_shape(cell) is not None for cell in filled) <= len(filled) / 2:
        return None
    srid = _SRID.match(as_text(filled[0]))
    shapes = np.array([_shape(cell) for cell in values.tolist()], object)
    return gpd.GeoSeries(shapes[codes], crs=int(srid[1]) if srid else None)


def _shape(cell: object) -> shapely.Geometry | None:
    text = "" if isinstance(cell, bytes) else _SRID.sub("", as_text(cell))
    with suppress(shapely.errors.ShapelyError, UnicodeError, NotImplementedError), np.errstate(all="ignore"):
        if isinstance(cell, bytes) or re.fullmatch("0[01][0-9A-Fa-f]{40,}", text):
            return shapely.from_wkb(text or cell, on_invalid="fix")
        return (
            shapely.from_geojson(text) if text.startswith("{") else shapely.from_wkt(text, on_invalid="fix")
        )
    return None
