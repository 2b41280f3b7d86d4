"""How often `load` refuses or warns of clean data: simulated tables, and any real ones in ../shared.

python tests/benchmarks/false_warnings.py [--tables 4000] [--first-seed 0]
"""

import argparse
import re
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from clean_tables import complaints, false_warnings

DATA = Path(__file__).parents[3] / "shared" / "data"
# Rows do lack a covariate, and Scotland's polygons have no CRS and have narrow firths between them.
TRUE = r"^Dropped the incomplete|no coordinate system|near miss.*dundee"
SF = ["sidewalk_litter", "street_litter", "any_feces", "any_dumping", "any_glass"]
DURHAM = ["neighbourhood_quality", "safe_night", "litter", "street_condition"]


def real_calls():
    """Yield each file of ratings with a set of options."""
    over_time = [
        {},
        {"period": "date", "every": "year"},
        {"period": "date", "every": "half"},
        {"period": "wave"},
    ]
    for time in over_time:
        for rating in (*SF, "dumping_items"):
            yield "sf_streets/ratings", {"rating": rating, **time}
        five = {"rating": SF, "positive": dict.fromkeys(SF[:2], (4, 5))}
        yield (
            "sf_streets/ratings",
            five | time | {"covariates": "commercial", "groups": "route_id", "incomplete": "drop"},
        )
    for rating in (*DURHAM, DURHAM):
        yield "durham_survey/ratings", {"rating": rating}
        yield (
            "durham_survey/ratings",
            {"rating": rating, "positive": [4, 5], "covariates": "renter", "incomplete": "drop"},
        )
    for rating in ("obese", "diabetes", "smoker", ["obese", "diabetes", "smoker"]):
        yield "king_brfss/ratings", {"rating": rating}
        adjusted = {"covariates": ["age_band", "sex", "education"], "weights": "weight", "incomplete": "drop"}
        yield "king_brfss/ratings", {"rating": rating, **adjusted}
    expected = {"rating": "observed", "exposure": "expected"}
    for folder in ("scotland_lip", "glasgow_respiratory", "georgia_mortality"):
        yield f"{folder}/ratings", expected
    yield "georgia_mortality/ratings", {"rating": "observed", "trials": "population", "covariates": "sex"}
    for rating in ("income", "college", "insured"):
        yield "georgia_mortality/acs", {"rating": rating}
    yield "glasgow_prices/ratings", {"rating": "log_price"}
    for time in ({}, {"period": "year"}):
        yield "glasgow_by_year/admissions", expected | time | {"covariates": ["pm10", "jsa", "price"]}
        yield "glasgow_by_year/sales", {"rating": "sales", "trials": "stock", **time}
        for over in ("expected", "population"):
            yield "ohio_lung/ratings", {"rating": "deaths", "exposure": over, **time}
            yield (
                "ohio_lung/ratings",
                {"rating": "deaths", "exposure": over, "covariates": ["sex", "race"], **time},
            )
    yield "sf_litter/ratings", {"rating": "sidewalk_litter", "units": "block_groups.shp", "id": "GEOID"}
    yield "columbus/simulated_ratings", {"units": "tl_2010_39049_bg10.zip", "id": "GEOID10"}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tables", type=int, default=4000)
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    tried, doubted = Counter(), Counter()

    def count(kind, label, messages):
        tried[kind] += 1
        doubted[kind] += bool(messages)
        for message in messages:
            print(f"{label}: {message[:200]}")

    for seed in range(given.first_seed, given.first_seed + given.tables):
        kind, messages = false_warnings(seed)
        count(kind, f"{kind} {seed}", messages)
    print(f"Simulated: {doubted.total()} of {tried.total()}")
    for file, options in real_calls() if DATA.is_dir() else ():
        path = DATA / f"{file}.csv"
        messages = complaints(
            path.with_name(options.pop("units", "units.gpkg")), path, **{"id": "id", **options}
        )
        count("real", file, [message for message in messages if not re.search(TRUE, message)])
    for kind, n in tried.items():
        print(f"{kind:>10} {doubted[kind]:4} of {n:5} ({doubted[kind] / n:.2%})")


if __name__ == "__main__":
    main()
