"""Small maps whose neighbours are known, for the tests of loading."""

import warnings

import geopandas as gpd
import shapely

import mdgm_geo as mg
from mdgm_geo.loading import load_units

UTM = "EPSG:32610"
ORIGIN = (550_000, 4_180_000)
IDS = ["060750101001", "060750101002", "060750102001", "060750102002"]


def frame(shapes, ids=None, crs=UTM):
    """Units from shapes that are drawn in metres about the origin."""
    ids = [f"u{i}" for i in range(len(shapes))] if ids is None else ids
    placed = gpd.GeoSeries(list(shapes)).translate(*ORIGIN)
    return gpd.GeoDataFrame({"GEOID": ids}, geometry=placed.to_numpy(), crs=crs)


def squares(rows, columns, side=100.0, gap=0.0):
    return [
        shapely.box(c * side, r * side, (c + 1) * side - gap, (r + 1) * side - gap)
        for r in range(rows)
        for c in range(columns)
    ]


def strip(ids=IDS):
    """One square for each id, in a row."""
    return frame(squares(1, len(ids)), ids)


def edges(data):
    return {frozenset(pair) for pair in data.edges[["id_a", "id_b"]].to_numpy()}


def pairs(*names):
    """Edges written as "a b"."""
    return {frozenset(name.split()) for name in names}


def totals(data):
    """Each rated unit's number of ratings and their mean."""
    rated = data.units.query("n_ratings > 0")
    return {
        id: (int(n), round(float(mean), 9)) for id, n, mean in rated[["n_ratings", "observed"]].itertuples()
    }


def noted(data, text):
    return any(text in note for note in data.notes)


def quietly(units, *ratings, **options):
    """Load, with or without ratings, where repairs are expected and are not the point."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mg.DataWarning)
        return (mg.load if ratings or "rating" in options else load_units)(units, *ratings, **options)
