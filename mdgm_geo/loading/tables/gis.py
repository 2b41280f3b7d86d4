"""One layer of a file that GDAL reads, whether of polygons, of points or of no shapes."""

import mmap
import os
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ...data.names import name_key, normalise
from ..file_checks import check_limit, reading
from ..notes import Notes
from .request import Request
from .shapefiles import LATIN_1, check_shapefile, read_decoded, sidecars
from .table import ROW_COUNTERS, Table, frame_table, numbered

GIS_SUFFIXES = {
    *(".shp", ".dbf", ".gpkg", ".geojson", ".geojsonl", ".topojson", ".json"),
    *(".fgb", ".gdb", ".kml", ".kmz", ".tab"),
}
# What tells a GIS file from plain JSON, and MapInfo from text with tabs.
_SIGNATURES = {".json": rb'"(features|Feature|Topology|arcs|coordinates)"', ".tab": rb"(?i)\A\s*!table"}
_KML_STYLE = "description timestamp begin end altitudeMode tessellate extrude visibility drawOrder icon"


def is_gis(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in GIS_SUFFIXES and (suffix not in _SIGNATURES or _file_contains(path, _SIGNATURES[suffix]))


def gis_table(path: Path, request: Request, notes: Notes) -> Table:
    import pyogrio

    with reading(path, "a GIS file"), _plain_path(path) as location:
        check_shapefile(path)
        layer = _choose_layer(path, location, request, notes)
        with warnings.catch_warnings(action="ignore"):  # reading gives them again
            info = pyogrio.read_info(location, layer=layer, encoding=LATIN_1)
        check_limit(path.name, info["features"], *request.most_rows)
        options: dict[str, object] = {"layer": layer, "fid_as_index": True, "on_invalid": "fix"}
        if info["driver"] == "GeoJSON":
            options["DATE_AS_STRING"] = "YES"  # or an id such as 2010-01-05 becomes a date

        def read(encoding: str | None) -> pd.DataFrame:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                frame = pyogrio.read_dataframe(location, encoding=encoding, **options)
            for from_gdal in [w.message for w in caught if issubclass(w.category, RuntimeWarning)][:5]:
                notes.warn(f"{path.name}: {str(from_gdal).replace(location, path.name)}")
            return frame

        frame = read_decoded(path, read, request, notes)
    if "KML" in info["driver"]:  # GDAL gives every feature a dozen columns of style
        blank = [name for name in _KML_STYLE.split() if name in frame and frame[name].nunique() < 2]
        frame = frame.drop(columns=blank)
    key = _index_name(path, frame, info, request)
    frame = frame.rename_axis(key) if key else frame.reset_index(drop=True)
    return frame_table(frame, path.name, rows=numbered(len(frame)))


def _index_name(path: Path, frame: pd.DataFrame, info: Mapping[str, str], request: Request) -> str | None:
    """Name the index, if it is wanted. It holds a GeoPackage's primary key, or GeoJSON's numeric "id"."""
    key = info["fid_column"]
    if info["driver"] == "GeoJSON":
        # GDAL numbers from 0 the features that have no id.
        wanted = "id" in request.hints.names | request.hints.ids
        asked = wanted and _file_contains(path, rb'"id"\s*:\s*0\s*[,}]')
        key = key or ("id" if asked or not frame.index.equals(pd.RangeIndex(len(frame))) else "")
    if request.polygons:
        return key if key != "fid" or key in request.hints.names else None
    return key if name_key(key) in request.hints.names | (request.hints.ids - ROW_COUNTERS) else None


def _choose_layer(path: Path, location: str, request: Request, notes: Notes) -> str:
    import pyogrio

    layers = dict(pyogrio.list_layers(location).tolist())
    wanted = None if request.layer is None else normalise(request.layer)
    found = [name for name in layers if normalise(name) == wanted]
    if not found and (request.layer is None or request.is_file(path)):

        def score(name: str) -> int:
            if request.polygons:
                return bool(layers[name]) and ("Polygon" in layers[name] or layers[name] == "Unknown")
            return request.hints.header_score(pyogrio.read_info(location, layer=name)["fields"])

        scores = {name: score(name) if len(layers) > 1 else 0 for name in layers}
        found = [name for name in layers if scores[name] == max(scores.values())]
    layer = request.only_layer(path.name, found, layers)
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
