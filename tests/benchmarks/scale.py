"""The whole `mdgm-geo fit` job on large simulated cities: python tests/benchmarks/scale.py [UNITS ...]

Each city has ten ratings a unit and one island in a thousand. The job runs with default settings in its own
process, after a small run that compiles. Prints each stage's CPU seconds, the peak memory and convergence.
"""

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
    "prior inclusion": "models.spanning_tree:_unweighted_prior",
    "fit": "cli.job:_sample",
    "save fits": "cli.layout:write_fits",
    "save tables": "cli.layout:write_tables",
    "maps": "cli.layout:write_figures",
    "report": "maps.report.page:write_report",
}


def generate(units, folder):
    from mdgm_geo.datasets.city import simulate_city
    from mdgm_geo.datasets.writing import write_pair

    polygons, ratings, _ = simulate_city(int(units), islands=int(units) // 1000, ratings_per_unit=10, seed=1)
    write_pair(folder, polygons, ratings[["GEOID", "garbage"]], units_name="city", ratings_name="ratings")


def job(folder):
    import libpysal.graph  # noqa: F401  (so that no stage pays for an import)
    import pandas as pd

    from mdgm_geo.cli import main

    seconds = Counter()

    def timed(stage, function):
        def run(*args, **options):
            began, counted = time.process_time(), seconds.total()
            result = function(*args, **options)
            # A stage inside another is counted once.
            seconds[stage] += time.process_time() - began - (seconds.total() - counted)
            return result

        return run

    for stage, place in STAGES.items():
        module_name, name = place.split(":")
        module = import_module(f"mdgm_geo.{module_name}")
        setattr(module, name, timed(stage, getattr(module, name)))
    began = time.perf_counter()
    files = [f"{folder}/city.shp", f"{folder}/ratings.csv"]
    main(["fit", *files, "--simulated", "--seed", "1", "--out", f"{folder}/results"], standalone_mode=False)
    figures = {stage: seconds[stage] for stage in STAGES}
    figures["whole job, wall seconds"] = time.perf_counter() - began
    figures["peak MiB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    for model in ("mdgm-st", "amrf"):
        summary = pd.read_csv(f"{folder}/results/{model}/summary.csv", index_col="parameter")
        figures[f"{model}: beta's ESS per draw"] = summary.loc["beta", "ess_bulk"] / 16_000
        figures[f"{model}: highest R-hat"] = summary["r_hat"].max()
    Path(folder, "figures.json").write_text(json.dumps(figures))


def measure(units):
    with tempfile.TemporaryDirectory() as folder:
        for part in (["generate", str(units), folder], ["job", folder]):
            subprocess.run([sys.executable, __file__, *part], check=True, stdout=subprocess.DEVNULL)
        return json.loads(Path(folder, "figures.json").read_text())


if __name__ == "__main__":
    if sys.argv[1:2] in (["generate"], ["job"]):
        {"generate": generate, "job": job}[sys.argv[1]](*sys.argv[2:])
    else:
        import pandas as pd

        from mdgm_geo.graphs import NUG, draw_spanning_tree

        draw_spanning_tree(NUG(2, [(0, 1)]))
        sizes = [1000, *map(int, sys.argv[1:] or [25_000, 250_000])]
        table = pd.DataFrame({units: measure(units) for units in sizes})
        print(table.assign(ratio=table.iloc[:, -1] / table.iloc[:, -2]).round(3).to_string())
