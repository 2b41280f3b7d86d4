"""From polygons and ratings to `ArealData`."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
import shapely

from ..data.areal import ArealData
from ..data.ratings import Ratings
from ..errors import InputError
from ..system.files import PathLike
from .matching.id_columns import has_ids, unit_id_test
from .matching.locations import find_locations
from .neighbours import build_graph
from .notes import Notes, option
from .options import GraphOptions, Ids, Names, RatingOptions, UnitOptions, Values
from .polygons.crs import CrsLike, with_crs
from .polygons.reading import Polygons, read_polygons
from .ratings import read_ratings
from .storable import require_storable
from .tables.formats import open_table
from .tables.table import listed
from .units import select_units

if TYPE_CHECKING:
    from libpysal.graph import Graph
    from libpysal.weights import W

# Passed as the ratings, this very object makes `load` leave every unit unrated.
_UNRATED = pd.DataFrame()


def load(
    units: Polygons,
    ratings: PathLike | pd.DataFrame | pd.Series | None = None,
    *,
    id: str | None = None,
    ratings_id: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    rating: str | None = None,
    positive: Values | None = None,
    levels: Values | None = None,
    missing: Values | None = None,
    trials: str | None = None,
    exposure: str | None = None,
    covariates: Names | None = None,
    groups: Names | None = None,
    weights: str | None = None,
    incomplete: Literal["error", "drop"] = "error",
    where: Mapping[str, Values] | None = None,
    columns: Names | None = None,
    contiguity: "PathLike | Graph | W" = "rook",
    snap: float | None = None,
    unmatched: Literal["error", "drop"] = "error",
    layer: str | None = None,
    ratings_layer: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    crs: CrsLike | None = None,
    points_crs: CrsLike | None = None,
    keep: Ids | None = None,
    within: Polygons | shapely.Geometry | None = None,
    drop_water: bool | float = False,
    drop_empty: bool = False,
    dissolve: bool = False,
    join_islands: bool = False,
    add_edges: Ids | None = None,
    remove_edges: Ids | None = None,
    simulated: bool | None = None,
) -> ArealData:
    """Read polygons and ratings, match them, and find each unit's neighbours.

    The result's `notes` say what was read, matched, skipped and repaired. A repair or a doubt is also a
    `DataWarning`. Frames that you pass are never changed.

    Args:
        units: a shapefile (zipped or not), GeoPackage, GeoJSON, GeoParquet or GeoDataFrame.
        ratings: delimited text, a workbook, Parquet, Stata, SPSS or a DataFrame. Without it, the ratings are
            columns of `units`.
        id: the units' id column or index. It can be left out where only one column can be meant.
        ratings_id: the id's name in `ratings`, where that differs.
        lon, lat: columns that place ratings by coordinates instead of by id.
        rating: the column of ratings. It can be left out where there is only one other column.
        positive: the values that count as 1; all others count as 0.
        levels: the whole scale, from lowest to highest, in words or numbers.
        missing: values that mean no answer, besides empty cells and NA. "age=99" holds for that column alone.
        trials: a column; each row then holds `rating` successes of this many trials.
        exposure: a column; each row then holds a count of `rating` over this exposure.
        covariates: columns of the ratings or of the units. Numbers enter as they are; text and categoricals
            by level.
        groups: columns whose values, such as raters, each get a random intercept.
        weights: a column of survey weights.
        incomplete: whether a rating that lacks a covariate, group or weight is an "error", or is counted and
            left out ("drop").
        where: keep only the rows of the ratings that have these values, as in `{"year": [2022, 2023]}`.
        columns: columns of the units to carry into the results, or "all".
        contiguity: "rook", "queen", a libpysal `Graph` or `W`, or a GAL file.
        snap: borders nearer than this many metres count as shared. The default allows for rounding.
        unmatched: whether a rating with no unit is an "error", or is counted and left out ("drop").
        layer: the layer of `units`, where it has several.
        ratings_layer: that of `ratings`, or its file in a zip archive.
        sheet: the worksheet of `ratings`: its name, or its number counted from 1.
        encoding: of text that is not UTF-8. It overrides a shapefile's .cpg.
        decimal: the decimal mark, where the numbers leave it in doubt.
        crs: the coordinate system of `units`, where it has none.
        points_crs: that of `lon` and `lat`; by default WGS 84.
        keep: the ids of the units to keep, or a file of them.
        within: keep the units whose internal point is in this polygon, GeoDataFrame or polygon file.
        drop_water: leave out units whose land area (the Census's ALAND) is 0; or, given a share such as
            0.9, those that are at least so much water.
        drop_empty: leave out units that have no shape.
        dissolve: make one unit of the rows that share an id.
        join_islands: link each island and component to its nearest unit, until the graph is connected.
        add_edges, remove_edges: pairs of ids, or a file with two columns of them.
        simulated: mark the ratings as simulated, so that every summary and figure says so. By default
            they are if the name of their file contains "simulated".

    Raises:
        InputError: if anything cannot be read in exactly one way. It names the place, the cause and the fix.
    """
    options = RatingOptions(
        ratings_id=ratings_id,
        lon=lon,
        lat=lat,
        rating=rating,
        trials=trials,
        exposure=exposure,
        positive=positive,
        levels=levels,
        missing=missing,
        unmatched=unmatched,
        decimal=decimal,
        points_crs=points_crs,
        covariates=covariates,
        groups=groups,
        weights=weights,
        where={} if where is None else where,
        incomplete=incomplete,
    )
    notes = Notes()
    attributes, shapes = read_polygons(
        units, "units", notes, id=id, layer=layer, encoding=_known_encoding(encoding)
    )
    shapes = with_crs(shapes, crs, attributes.source, notes)
    separate = ratings is not None and ratings is not _UNRATED
    if not separate:
        if lon is not None or ratings_id is not None:
            raise InputError(
                f"{option('lon' if lon else 'ratings_id')} is for a table of ratings, and none is given."
            )
        table, points, joined_on = None, None, None
    else:
        hints = options.hints([id] if id is not None else list(attributes.names), unit_id_test(attributes))
        table = open_table(
            ratings, "ratings", hints, notes, sheet=sheet, layer=ratings_layer, encoding=encoding
        )
        has_id_column = ratings_id is not None or has_ids(table, hints.ids)
        points = None if lon is not None else find_locations(table, shapes.crs, anywhere=not has_id_column)
        by_location = lon is not None or (
            points is not None and (table.shapes is not None or not has_id_column)
        )
        joined_on = ratings_id or (None if by_location else table)
    choice = UnitOptions(dissolve, keep, within, drop_water, drop_empty, columns)
    chosen = select_units(attributes, shapes, id, joined_on, choice, notes)
    if ratings is _UNRATED:
        tally = Ratings.tally(len(chosen.geometry), [], [])
    else:
        tally = read_ratings(table or chosen.table, chosen, points, options, notes)
    graph = build_graph(chosen, notes, GraphOptions(contiguity, snap, join_islands, add_edges, remove_edges))
    simulated = _is_simulated(simulated, ratings if separate else units, notes)
    require_storable(chosen, tally)
    return ArealData(
        chosen.geometry,
        graph.nug,
        tally,
        contiguity=graph.contiguity,
        notes=tuple(notes),
        simulated=simulated,
        _tolerance=graph.tolerance,
        _near_misses=graph.near_misses,
        _columns=chosen.columns,
        _water=chosen.water,
        _weights_column=next(iter(listed(weights)), None),
    )


def load_units(units: Polygons, **options: Any) -> ArealData:
    """Read polygons and find their neighbours, leaving every unit unrated. The options are `load`'s."""
    return load(units, _UNRATED, **options)


# The `check` command reads from this signature which options need no ratings.
_FOR_RATINGS = {"ratings", "ratings_layer", "sheet", *(field.name for field in fields(RatingOptions))}
vars(load_units)["__signature__"] = inspect.Signature(
    [given for name, given in inspect.signature(load).parameters.items() if name not in _FOR_RATINGS]
)


def _known_encoding(encoding: str | None) -> str | None:
    try:
        "".encode(encoding or "utf-8")
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{option('encoding')} {encoding!r} is unknown. Try utf-8, utf-16 or cp1252."
        ) from error
    return encoding or None


def _is_simulated(given: bool | None, source: object, notes: Notes) -> bool:
    if given is not None:
        return bool(given)
    name = Path(source).name if isinstance(source, str | os.PathLike) else ""
    if named := "simulated" in name.lower():
        notes.append(f"The data are marked as simulated, because their file is named {name}.")
    return named
