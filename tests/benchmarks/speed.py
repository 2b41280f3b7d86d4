"""Speed beside other packages, in one run: python tests/benchmarks/speed.py [PART ...]

The parts are graded, ess, gaussian, threads, growth, mrf and command; by default all run. An R peer is used
where Rscript can load it (set R_LIBS), and PyMC where PYMC_PYTHON names a Python that has it and nutpie;
otherwise each is skipped. A peer's time covers its sampling call, warm-up included. Ours covers all of
`mg.fit` once compiled; the ess part also times the sampling alone, without the diagnostics. Where
RELEASE names the folder of another version's code, the command part runs that too, with the same models.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from prediction import load

import mdgm_geo as mg
from mdgm_geo.posterior.diagnostics import ess_bulk, r_hat, scalar_draws
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings

SHARED = Path(__file__).parents[3] / "shared" / "data"
SF = [SHARED / "sf_litter" / "block_groups.shp", SHARED / "sf_litter" / "ratings.csv"]


def san_francisco():
    return mg.load(*SF, id="GEOID", rating="sidewalk_litter", positive=[4, 5])


def columbus():
    folder = SHARED / "columbus"
    files = [folder / "tl_2010_39049_bg10.zip", folder / "simulated_ratings.csv"]
    return mg.load(*files, id="GEOID10", keep=folder / "inside_i270.csv", simulated=True)


def fit(data, **options):
    return mg.fit(data, progress=False, **options)


def sample_alone(data, **options):
    return sample(data.nug, data.ratings, Settings(**options))


def timed(run, data, clock=time.process_time, **options):
    """Of three runs with different seeds, after one that compiles, return the median one and its time."""
    run(data, **{**options, "draws": 10, "warmup": 0})
    runs = []
    for seed in (1, 2, 3):
        began = clock()
        runs.append((run(data, seed=seed, **options), clock() - began))
    return sorted(runs, key=lambda run: run[1])[1]


def program_of(peer):
    return os.environ.get("PYMC_PYTHON", "python") if peer == "PyMC" else "Rscript"


def is_installed(peer):
    probe = [
        program_of(peer),
        *(["-c", "import pymc, nutpie"] if peer == "PyMC" else ["-e", f"library({peer})"]),
    ]
    found = shutil.which(probe[0]) and not subprocess.run(probe, capture_output=True).returncode
    if not found:
        print(f"  {peer} is not installed: skipped")
    return found


def run_peer(peer, data, *, model, family="bernoulli", classes=2, chains=4, warmup=1000, draws=4000):
    """Return the peer's draws by parameter and its CPU seconds, or None if it is not installed."""
    if not is_installed(peer):
        return None
    program, script = program_of(peer), "bym2.py" if peer == "PyMC" else "peers.R"
    # The peers refuse islands, so those are left out; R counts units from 1.
    number, ratings = np.cumsum(data.nug.degrees > 0), data.ratings
    rows = pd.DataFrame({"unit": number[ratings.unit], "value": ratings.recoded})
    rows = rows.loc[rows.index.repeat(ratings.count * (data.nug.degrees[ratings.unit] > 0))]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pd.DataFrame(number[data.nug.pairs]).to_csv(folder / "edges.csv", index=False)
        rows.to_csv(folder / "ratings.csv", index=False)
        arguments = [folder, peer, model, family, classes, chains, warmup, draws]
        command = [program, Path(__file__).with_name(script), *map(str, arguments)]
        subprocess.run(
            command, check=True, stdout=subprocess.DEVNULL, env={**os.environ, "OMP_NUM_THREADS": "1"}
        )
        table = pd.read_csv(folder / "draws.csv")
    parameters = {name: table[name].to_numpy(float).reshape(chains, -1) for name in table.columns[2:]}
    return parameters, table.groupby("chain")["seconds"].first().sum()


def graded():
    print("sf-litter: slowest parameter's ESS per CPU second, from 4 chains")
    data = load("sf-litter")
    result, seconds = timed(fit, data, model="mdgm-graded", draws=4000, threads=1)
    per_unit = 1e9 / (4 * data.nug.n_units)
    ours = report("mdgm-graded", dict(scalar_draws(result.trace["posterior"])), seconds, per_unit / 5000)
    for name, warmup, draws in (("CARBayes", 5000, 20_000), ("PyMC", 1000, 4000)):
        if peer := run_peer(name, data, model="car", warmup=warmup, draws=draws):
            print(f"  ratio {ours / report(name, *peer, per_unit / (warmup + draws)):.1f}x", flush=True)


def ess(draws=25_000):
    print(f"Slowest parameter's ESS per CPU second; 4 chains of 1,000 + {draws:,} iterations")
    for place, data in (("San Francisco", san_francisco()), ("Columbus, simulated ratings", columbus())):
        per_unit = 1e9 / (4 * (1000 + draws) * data.nug.n_units)
        for model in ("mdgm-st", "amrf", "mdgm-ao"):
            result, whole = timed(fit, data, model=model, draws=draws, threads=1)
            alone = timed(sample_alone, data, model=model, draws=draws, threads=1)[1]
            ours = dict(scalar_draws(result.trace["posterior"]))
            print(f"{place}, {model}")
            rates = [report("mdgm-geo", ours, alone, per_unit), report("  all of fit", ours, whole, per_unit)]
            if peer := run_peer("mdgm", data, model=model, draws=draws):
                theirs = report("mdgm", *peer, per_unit)
                print(f"  ratio {rates[0] / theirs:,.0f}x; all of fit {rates[1] / theirs:,.0f}x", flush=True)


def report(name, parameters, seconds, per_unit):
    bulk = min(map(ess_bulk, parameters.values())) / seconds
    tail = min(array_stats.ess(draws, method="tail", prob=(0.05, 0.95)) for draws in parameters.values())
    print(
        f"  {name:12} bulk {bulk:9,.2f}  tail {tail / seconds:9,.2f}  {seconds * per_unit:7.1f} ns a unit  "
        f"R-hat {max(map(r_hat, parameters.values())):.3f}"
    )
    return bulk


def gaussian():
    print("Gaussian, 3 classes, 100 x 100, simulated: ns per unit and iteration")
    lattice = mg.simulate.lattice(100, 100)
    field = mg.simulate.field(lattice, model="mrf", beta=0.65, classes=3, seed=1)
    data = mg.simulate.ratings(lattice, field, family="gaussian", mu=[-1, 0, 1], sigma=[0.5] * 3, seed=1)
    options = {"family": "gaussian", "classes": 3, "chains": 1, "warmup": 500, "draws": 1500}
    per_unit = 1e9 / (2000 * data.nug.n_units)
    for model, peers in (("mdgm-st", ["mdgm"]), ("amrf", ["mdgm", "bayesImageS"])):
        ours = timed(fit, data, model=model, **options)[1]
        print(f"{model}\n  mdgm-geo {ours * per_unit:.1f}")
        for name in peers:
            if peer := run_peer(name, data, model=model, **options):
                print(f"  {name} {peer[1] * per_unit:.0f}  ratio {peer[1] / ours:.1f}x")


def threads():
    print("All of a default fit in San Francisco: wall seconds on one thread and on two")
    data = san_francisco()
    for model in ("mdgm-graded", "mdgm-st", "amrf"):
        one, two = (timed(fit, data, time.perf_counter, model=model, threads=t)[1] for t in (1, 2))
        print(f"  {model}: {one:.3f}, {two:.3f}  ratio {one / two:.2f}x")


def growth():
    print("A first MDGM-ST fit of one chain and 400 iterations, on simulated lattices: CPU seconds")
    fit(mg.datasets.load_example(), model="mdgm-st", draws=10, warmup=0).edges  # noqa: B018  (compiles)
    for side in (158, 500):
        lattice = mg.simulate.lattice(side, side)
        data = mg.simulate.ratings(
            lattice,
            mg.simulate.field(lattice, model="mdgm-st", beta=3, seed=1),
            eta=[0.2, 0.6],
            n_ratings=5,
            seed=1,
        )
        began = time.process_time()
        result = fit(data, model="mdgm-st", chains=1, warmup=200, draws=200, seed=1)
        fitted = time.process_time()
        result.trace  # noqa: B018
        prior = time.process_time() - fitted
        print(f"  {side**2:,} units: {fitted - began:.2f}, then {prior:.2f} for prior_inclusion")


def mrf():
    print("Default fits in San Francisco: CPU seconds")
    data, example = san_francisco(), mg.datasets.load_example()
    tree = timed(fit, data, model="mdgm-st")[1]
    # Compile on another graph, so that this graph's table is still to be built.
    fit(example, model="mrf", draws=10, warmup=0)
    began = time.process_time()
    method = fit(data, model="mrf", seed=1).method
    exact = time.process_time() - began
    print(f"  mdgm-st {tree:.2f}, mrf ({method}, table included) {exact:.2f}  ratio {exact / tree:.1f}x")


def command():
    print("The command line: wall and CPU seconds")
    job = ["fit", *SF, "--id", "GEOID", "--rating", "sidewalk_litter", "--positive", "4,5", "--seed", "1"]
    versions = {"this version": (Path(__file__).parents[2], [])}
    if "RELEASE" in os.environ:
        models = ["--model", "mdgm-graded", "--model", "mdgm-st", "--model", "amrf"]
        versions["the release"] = os.environ["RELEASE"], models
    with tempfile.TemporaryDirectory() as folder:
        for number, run in enumerate(["first run", *["later run"] * 3]):
            for version, (code, models) in versions.items():
                began, before = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
                subprocess.run(
                    [sys.executable, "-m", "mdgm_geo", *job, *models, "--out", f"{version} {number}"],
                    check=True,
                    capture_output=True,
                    cwd=folder,
                    env={**os.environ, "MDGM_GEO_CACHE": f"{folder}/{version}", "PYTHONPATH": str(code)},
                )
                cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
                print(f"  {version}, {run}: {time.perf_counter() - began:.1f}, {cpu:.1f}", flush=True)


if __name__ == "__main__":
    if not SHARED.is_dir():
        sys.exit("This benchmark needs the San Francisco and Columbus files in ../shared/data.")
    warnings.simplefilter("ignore", mg.FitWarning)
    parts = {part.__name__: part for part in (graded, ess, gaussian, threads, growth, mrf, command)}
    for name in sys.argv[1:] or parts:
        parts[name]()
