"""Read the R `save()` file in which the paper's authors keep their data, with no R installed."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import rdata
import shapely
from numpy.typing import ArrayLike, NDArray
from rdata.parser import RObject, RObjectType

from ..errors import InputError, examples

_UNITS, _NEIGHBOURS, _RATINGS = "bg270", "nug_bg270", "y_bg270"
# What R calls an element that was asked for by a name that the list lacks, or that was given none.
_NO_NAMES = (None, "", "<NA>")

_T = TypeVar("_T")


class AhdcFile(NamedTuple):
    """The file's content. `pairs` holds (unit, neighbour) as listed, counted from 0.

    Where the neighbour list cannot be used, `pairs` is the reason. Only a cross-check needs it.
    """

    units: gpd.GeoDataFrame
    ratings: pd.DataFrame
    pairs: NDArray[np.int64] | str


class _NamedList(NamedTuple):
    names: list[str | None]
    elements: list[object]


class _LayoutError(ValueError):
    """The file is R's, but its objects are not as the authors describe them."""


def read_ahdc_file(path: Path, *, name: str) -> AhdcFile:
    """Read the file at `path`, which messages call `name`."""
    objects = _objects(path, name)
    try:
        absent = [key for key in (_UNITS, _RATINGS) if key not in objects]
        if absent:
            raise _LayoutError(f"it lacks {examples(absent)}")
        units = _units(objects[_UNITS])
        ids = pd.Index(units["GEOID"])
        rated, values = _flatten(objects[_RATINGS], ids, _RATINGS)
        if not np.isin(values, (0, 1)).all():
            raise _LayoutError(f"{_RATINGS} holds {examples(np.setdiff1d(values, (0, 1)))}, not only 0 and 1")
    except _LayoutError as error:
        raise InputError(f"{name} is not laid out as the authors' clean_data.Rbin: {error}.") from None
    ratings = pd.DataFrame({"GEOID": ids[rated], "garbage": values.astype(int)})
    return AhdcFile(units, ratings, _pairs(objects, ids))


def _pairs(objects: Mapping[str, object], ids: pd.Index) -> NDArray[np.int64] | str:
    if _NEIGHBOURS not in objects:
        return f"it lacks {_NEIGHBOURS}"
    try:
        unit, neighbour = _flatten(objects[_NEIGHBOURS], ids, _NEIGHBOURS)
    except _LayoutError as error:
        return str(error)
    if not np.isin(neighbour, np.arange(len(ids) + 1)).all():
        return f"{_NEIGHBOURS} names units outside 1 to {len(ids)}"
    # spdep writes a lone 0 for a unit with no neighbour.
    return np.column_stack([unit, neighbour.astype(np.int64) - 1])[neighbour > 0]


def _objects(path: Path, name: str) -> Mapping[str, object]:
    constructors: dict[str | bytes, Callable[..., object]] = {
        "factor": rdata.conversion.DEFAULT_CLASS_MAP["factor"],
        "crs": lambda crs, _: crs,
        "POLYGON": lambda rings, _: _polygon(rings),
        "MULTIPOLYGON": lambda parts, _: shapely.MultiPolygon(
            [_polygon(rings) for rings in _elements(parts)]
        ),
        "sfc": lambda shapes, attrs: gpd.GeoSeries(_elements(shapes), crs=_crs(attrs["crs"])),
    }
    try:
        with warnings.catch_warnings():
            # rdata warns of the file's extension, and of each R class that it leaves as a plain list.
            warnings.simplefilter("ignore")
            parsed = rdata.parser.parse_file(path, extension=".rda")
            convert = rdata.conversion.SimpleConverter(constructors, default_encoding="utf-8").convert
            objects = convert(parsed)
            if not isinstance(objects, Mapping):
                return {}
            return {
                key: value if key == _UNITS else _named(value, r_object, convert)
                for (key, value), r_object in zip(objects.items(), _members(parsed.object), strict=True)
            }
    except Exception as error:  # a damaged file can fail anywhere in the parser, with any type
        raise InputError(
            f"{name} is not a whole R save() file. It may be cut short, or be a web page that was saved in "
            "place of the raw file. Download it again."
        ) from error


def _members(pairlist: RObject) -> Iterator[RObject]:
    while pairlist.info.type is RObjectType.LIST:
        member, pairlist = pairlist.value
        yield member


def _named(value: object, r_object: RObject, convert: Callable[[RObject], Any]) -> object:
    """Name a list as R does. rdata keeps one element of each name, and drops the names that `tapply` and
    `by` give, which are dimnames.
    """
    if r_object.info.type is not RObjectType.VEC or r_object.attributes is None:
        return value
    attributes = convert(r_object.attributes)
    dimnames = _elements(attributes.get("dimnames", []))
    names = attributes.get("names", dimnames[0] if len(dimnames) == 1 else None)
    if names is None:
        return value
    known = [None if name in _NO_NAMES else str(name) for name in names]
    return _NamedList(known, [convert(element) for element in r_object.value])


def _elements(r_list: Mapping[str, _T] | Iterable[_T]) -> list[_T]:
    return list(r_list.values() if isinstance(r_list, Mapping) else r_list)


def _polygon(rings: Iterable[ArrayLike]) -> shapely.Polygon:
    plane = [np.asarray(ring)[:, :2] for ring in _elements(rings)]
    return shapely.Polygon(plane[0], plane[1:]) if plane else shapely.Polygon()


def _crs(crs: Mapping[str, Sequence[str | None]]) -> str | None:
    """Take the fullest description; sf before 0.9 stored only a PROJ string."""
    texts = (crs[key][0] for key in ("wkt", "input", "proj4string") if key in crs)
    return next((str(text) for text in texts if text is not None), None)


def _units(frame: object) -> gpd.GeoDataFrame:
    columns = frame if isinstance(frame, Mapping) else {}
    shapes = next((column for column in columns.values() if isinstance(column, gpd.GeoSeries)), None)
    if shapes is None or "GEOID" not in columns:
        raise _LayoutError(f"{_UNITS} is not an sf frame with a GEOID column")
    ids = [f"{id:.0f}" if isinstance(id, float) else str(id) for id in np.asarray(columns["GEOID"])]
    return gpd.GeoDataFrame({"GEOID": ids}, geometry=shapes)


def _flatten(r_list: object, ids: pd.Index, name: str) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Turn one vector per unit into (unit, value) columns, without the NAs."""
    if isinstance(r_list, _NamedList):
        r_list = _by_unit(r_list, ids, name)
    if not isinstance(r_list, list) or len(r_list) != len(ids):
        raise _LayoutError(f"{name} is not a list with one element for each of the {len(ids)} units")
    try:
        vectors = [_numbers(vector) for vector in r_list]
    except (TypeError, ValueError):
        raise _LayoutError(f"{name} holds something other than vectors of numbers") from None
    return np.repeat(np.arange(len(ids)), [len(vector) for vector in vectors]), np.concatenate(vectors)


def _by_unit(r_list: _NamedList, ids: pd.Index, name: str) -> list[object]:
    """Put the elements in the units' order: by name, unless the names are no GEOIDs or agree with it."""
    names, elements = r_list
    named = [key for key in names if key is not None]
    in_order = len(names) == len(ids) and all(key in (None, id) for key, id in zip(names, ids, strict=True))
    if in_order or not ids.isin(named).any():
        return elements
    if not set(named) <= set(ids) or len(named) < len(names):
        raise _LayoutError(f"only some of the names of {name} are GEOIDs of {_UNITS}, and not in their order")
    if len(set(named)) < len(named):
        raise _LayoutError(f"{name} repeats a name, and needs one element for each unit")
    # `tapply` and `split` leave out a unit that has no rows.
    return list(map(dict(zip(named, elements, strict=True)).get, ids))


def _numbers(vector: object) -> NDArray[np.float64]:
    # A logical or integer NA arrives masked, over a value that would pass for a rating.
    numbers = np.ma.filled(np.ma.asarray([] if vector is None else vector).astype(float), np.nan).ravel()
    return numbers[~np.isnan(numbers)]
