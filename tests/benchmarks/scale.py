"""The whole `mdgm-geo fit` job on large simulated maps: python tests/benchmarks/scale.py [UNITS ...]

Each map has one island in a thousand. With --periods it has counts of events in each unit and year, and the
command runs with its defaults: `85000 --periods 10` is a nation the size of the United States' tracts.
Otherwise it has ten ratings a unit, and the paper's two models are fitted. The job runs in its own process,
after a small run that compiles, with any flags that follow `--`. Prints each stage's CPU seconds, the wall
time, the peak memory and the verdicts.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from importlib import import_module
from pathlib import Path

STAGES = {
    "read": "loading:load",
    "graph": "loading.api:build_graph",
    "prior inclusion": "posterior.trace:_unweighted_prior",
    "fit": "cli.fit:_sample",
    "save fits": "cli.layout:write_fits",
    "save tables": "cli.layout:write_tables",
    "findings and maps": "cli.layout:write_answers",
    "report": "report.page:write_report",
}


def generate(units, folder, graded, vertices, periods):
    import numpy as np
    import shapely
    from city import simulate_city, waves
    from scipy.special import expit

    from mdgm_geo.datasets.writing import write_pair

    polygons, ratings, _ = simulate_city(units, islands=units // 1000, ratings_per_unit=10, seed=1)
    if graded:
        rng, centres = np.random.default_rng(1), shapely.get_coordinates(polygons.centroid)
        polygons["plain"], polygons["binary"] = rng.normal(size=units), (rng.random(units) < 0.3) * 1
        polygons["smooth"] = np.sin(centres[:, 0] / 9000) + rng.normal(0, 0.5, units)
        log_odds = 0.6 * waves(centres, 4000, rng, 24) + 0.4 * waves(centres, 40_000, rng, 24) - 1
        log_odds += polygons[["plain", "binary", "smooth"]].to_numpy() @ [0.3, -0.5, 0.2]
        chances = expit(log_odds + rng.normal(0, 0.3, units))
        unit = polygons["GEOID"].searchsorted(ratings["GEOID"])
        ratings["garbage"] = (rng.random(len(unit)) < chances[unit]) * 1
    if vertices:
        # The same wiggle at the same place, so that neighbours still share their vertices.
        shapes = polygons.geometry.segmentize(polygons.length.mean() / (vertices - 10))
        wiggled = shapely.transform(
            shapes.to_numpy(), lambda xy: (xy + 3 * np.sin(xy[:, ::-1] / 11)).round(4)
        )
        polygons = polygons.set_geometry(wiggled, crs=polygons.crs)
    table = yearly_counts(polygons, periods) if periods else ratings[["GEOID", "garbage"]]
    write_pair(folder, polygons, table, units_name="city", ratings_name="ratings")


def yearly_counts(polygons, periods):
    """About 30 events among 4,000 people. The rate is smooth over the map but for noise, and drifts."""
    import numpy as np
    import pandas as pd
    import shapely
    from city import waves

    rng, centres = np.random.default_rng(1), shapely.get_coordinates(polygons.centroid)

    def surface(smooth, rough):
        near, far = waves(centres, 8000, rng, 24), waves(centres, 60_000, rng, 24)
        return smooth * (near + far) / np.sqrt(2) + rng.normal(0, rough, len(centres))

    lasting, departure, years = surface(0.25, 0.1), surface(0.08, 0.04), []
    people = rng.lognormal(np.log(3700), 0.4, len(centres)).round().astype(int)
    for year in range(periods):
        deaths = rng.poisson(people * 0.0075 * np.exp(lasting + departure - 0.15 * year / periods))
        columns = {"GEOID": polygons["GEOID"], "year": 2001 + year, "deaths": deaths, "population": people}
        years.append(pd.DataFrame(columns))
        departure = 0.8 * departure + 0.6 * surface(0.08, 0.04)
    return pd.concat(years)


def job(folder, flags):
    began = time.perf_counter()
    import pandas as pd

    from mdgm_geo.cli import main

    seconds = Counter()

    def timed(stage, function):
        def run(*args, **options):
            began, counted = time.process_time(), seconds.total()
            result = function(*args, **options)
            # A stage inside another is counted once.
            seconds[stage] += time.process_time() - began - (seconds.total() - counted)
            print(f"{stage}: {seconds[stage]:.1f} s, {peak():,.0f} MiB so far", file=sys.stderr)
            return result

        return run

    for stage, place in STAGES.items():
        module_name, name = place.split(":")
        module = import_module(f"mdgm_geo.{module_name}")
        setattr(module, name, timed(stage, getattr(module, name)))
    files = [f"{folder}/city.shp", f"{folder}/ratings.csv", "--out", f"{folder}/results"]
    main(["fit", *files, "--simulated", "--seed", "1", "--no-progress", *flags], standalone_mode=False)
    figures = {stage: seconds[stage] for stage in STAGES}
    figures |= {"whole job, wall seconds": time.perf_counter() - began, "peak MiB": peak()}
    figures["report, MiB"] = Path(folder, "results/report.html").stat().st_size / 2**20
    for path in Path(folder, "results").glob("*/summary.csv"):
        summary, model = pd.read_csv(path, index_col="parameter"), path.parent.name
        figures |= {f"{model}: ESS of {name}": ess for name, ess in summary["ess_bulk"].items()}
        figures[f"{model}: least tail ESS"] = summary["ess_tail"].min()
        figures[f"{model}: highest R-hat"] = summary["r_hat"].max()
    Path(folder, "figures.json").write_text(json.dumps(figures))


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(units, options, flags, kept=None):
    """Return the figures, and what each model's diagnostics.txt says below its table: first, its verdict."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = kept or temporary
        for call in (
            f"generate({units}, {folder!r}, {options.graded}, {options.vertices}, {options.periods})",
            f"job({folder!r}, {flags!r})",
        ):
            folders = [str(parent) for parent in Path(__file__).resolve().parents[:2]]
            code = f"import sys; sys.path += {folders!r}; import scale; scale.{call}"
            subprocess.run([sys.executable, "-c", code], check=True, stdout=sys.stderr)
        verdicts = [
            f"{path.parent.name}, {units:,} units: " + path.read_text("utf-8").split("\n\n")[2]
            for path in Path(folder, "results").glob("*/diagnostics.txt")
        ]
        return json.loads(Path(folder, "figures.json").read_text()), verdicts


if __name__ == "__main__":
    import pandas as pd

    words = [*sys.argv[1:], "--"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("units", nargs="*", type=int, default=[25_000, 250_000])
    parser.add_argument(
        "--graded", action="store_true", help="mdgm-graded, on a smooth field and 3 covariates"
    )
    parser.add_argument("--vertices", type=int, help="a polygon's, on average; by default about 20")
    parser.add_argument("--periods", type=int, help="years of counts, fitted with the command's defaults")
    parser.add_argument("--keep", metavar="FOLDER", help="where the last map's files and results stay")
    options, flags = parser.parse_args(words[: words.index("--")]), words[words.index("--") + 1 : -1]
    if options.periods:
        flags += ["--rating", "deaths", "--exposure", "population", "--period", "year"]
    elif options.graded:
        flags += ["--model", "mdgm-graded", "--covariates", "plain,binary,smooth"]
    elif "--model" not in flags:
        flags += ["--model", "mdgm-st,amrf"]
    measure(500, options, [*flags, "--draws", "20", "--warmup", "20"])
    runs = {units: measure(units, options, flags, options.keep) for units in options.units}
    print(pd.DataFrame({units: figures for units, (figures, _) in runs.items()}).round(3).to_string())
    print(*(verdict for _, verdicts in runs.values() for verdict in verdicts), sep="\n")
