"""Time and peak memory of `load`, at one and ten times the polygons and the rows.

    python tests/benchmarks/loading.py [--units 25000] [--imperfect] [--points] [--panel]

Each size is loaded from a GeoPackage and a CSV file in a process of its own. Time is CPU time, and neither it
nor the added memory counts the imports.
"""

import argparse
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import mdgm_geo as mg

CRS = "EPSG:5070"
SIDE = 300.0


def write_units(path, n_units, imperfect):
    """Write irregular cells of about a dozen vertices, one in a thousand shrunk to an island."""
    rng = np.random.default_rng(1)
    width = SIDE * np.sqrt(n_units)
    frame = shapely.box(0, 0, width, width)
    seeds = shapely.multipoints(rng.uniform(0, width, (n_units, 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=frame))
    outer = ~shapely.contains(frame, cells)
    cells[outer] = shapely.intersection(cells[outer], frame)
    cells[::1000] = shapely.buffer(shapely.centroid(cells[::1000]), 5, quad_segs=2)
    cells = shapely.segmentize(cells, SIDE / 2)
    if imperfect:
        xy, cell = shapely.get_coordinates(cells, return_index=True)
        cells = shapely.set_coordinates(cells, xy + rng.uniform(-0.01, 0.01, (n_units, 2))[cell])
    gpd.GeoDataFrame({"GEOID": ids(np.arange(n_units))}, geometry=cells, crs=CRS).to_file(path)


def write_ratings(path, n_units, n_rows, points, panel):
    rng = np.random.default_rng(2)
    x, y = rng.uniform(0, SIDE * np.sqrt(n_units), (2, n_rows)).round(2)
    place = {"x": x, "y": y} if points else {"GEOID": ids(rng.integers(n_units, size=n_rows))}
    if panel:
        days = np.datetime64("2022-01-01") + rng.integers(730, size=n_rows)
        place |= {"date": days, "glass": rng.integers(2, size=n_rows), "age": rng.integers(18, 90, n_rows)}
    pd.DataFrame({**place, "litter": rng.integers(1, 6, n_rows)}).to_csv(path, index=False)


def ids(numbers):
    return np.char.add("0", (60_000_000_000 + numbers).astype(str))


def peak_mib():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(units, ratings, points, panel):
    warnings.simplefilter("ignore", mg.DataWarning)
    mg.load(gpd.read_file(units, rows=2).assign(y=1), rating="y")
    place = {"lon": "x", "lat": "y", "points_crs": CRS, "unmatched": "drop"} if points else {}
    asked = {"rating": "litter", "positive": [4, 5]}
    if panel:
        asked = {"rating": ["litter", "glass"], "positive": {"litter": [4, 5]}, "covariates": "age"}
        asked |= {"period": "date", "every": "year"}
    memory, start = peak_mib(), time.process_time()
    data = mg.load(units, ratings, id="GEOID", **asked, **place)
    return data.nug.n_edges, time.process_time() - start, peak_mib() - memory, peak_mib()


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--units", type=int, default=25_000, help="the smaller number of polygons")
    parser.add_argument(
        "--imperfect", action="store_true", help="move each polygon, so that no vertex is shared"
    )
    parser.add_argument("--points", action="store_true", help="place ratings by coordinates")
    parser.add_argument(
        "--panel", action="store_true", help="two years, two questions and a covariate; try --units 5000"
    )
    options = parser.parse_args()
    print(f"{'units':>10} {'rows':>11} {'edges':>10} {'CPU s':>7} {'added MiB':>10} {'peak MiB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        for more_units, more_rows in [(1, 1), (1, 10), (10, 10)]:
            n_units, n_rows = options.units * more_units, options.units * 10 * more_rows
            units, ratings = Path(folder, f"{n_units}.gpkg"), Path(folder, "ratings.csv")
            if not units.exists():
                in_new_process(write_units, units, n_units, options.imperfect)
            in_new_process(write_ratings, ratings, n_units, n_rows, options.points, options.panel)
            n_edges, seconds, added, peak = in_new_process(
                measure, units, ratings, options.points, options.panel
            )
            print(
                f"{n_units:10,} {n_rows:11,} {n_edges:10,} {seconds:7.1f} {added:10.0f} {peak:9.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
