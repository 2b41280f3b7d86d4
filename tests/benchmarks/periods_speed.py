"""The speed of fits with periods: python tests/benchmarks/periods_speed.py [peer] [growth] [spain]

`peer` gives effective draws per CPU second beside CARBayesST, where Rscript can load it (set R_LIBS): the
lesser of the slowest parameter's and the cells' 5th percentile, and the peer's better of two seeds. Ours is
all of `mg.fit`, and its cells have only the 4,000 joint draws that it keeps. The peer's coefficients are left
out: they trade off against its random effects, and mix more slowly still. `growth` uses simulated
lattices, and `spain` is a default fit of bigDM's simulated deaths in 7,907 municipalities and 25 years.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from periods import load
from speed import SHARED, is_installed

import mdgm_geo as mg
from mdgm_geo.posterior.diagnostics import ess_bulk
from mdgm_geo.sampling.loop import advance, rehearse
from mdgm_geo.sampling.plan import Plan
from mdgm_geo.sampling.settings import Settings

GRADED = {"model": "mdgm-graded", "progress": False}


def rate(name, parameters, cells, seconds):
    """`cells` are (cell, chain, draw)."""
    of_cells = np.quantile([ess_bulk(draws) for draws in cells], 0.05)
    found = min(parameters, of_cells) / seconds
    print(
        f"  {name}: ESS {parameters:,.0f}, of cells {of_cells:,.0f}, in {seconds:.1f} s: {found:.2f}",
        flush=True,
    )
    return found


def peer_rate(data, family, seed):
    cells, shape = data.ratings.by_cell(), (data.nug.n_units, len(data.periods))
    size = cells.total(1.0 if cells.exposure is None else cells.exposure)
    y, size = (x.reshape(shape).T.ravel() for x in (np.where(size, cells.total(cells.recoded), np.nan), size))
    table = pd.DataFrame(
        {"period": np.repeat(range(shape[1]), shape[0]), "y": y, "size": np.where(size, size, 1)}
    )
    with tempfile.TemporaryDirectory() as name:
        folder, script = Path(name), Path(__file__).with_name("peers_periods.R")
        pd.DataFrame(data.nug.pairs + 1).to_csv(folder / "edges.csv", index=False)
        table.to_csv(folder / "cells.csv", index=False, na_rep="NA")
        subprocess.run(["Rscript", script, folder, family, str(seed), "3000", "12000"], check=True)
        seconds, *parameters = pd.read_csv(folder / "parameters.csv").to_numpy().T
        fitted = np.fromfile(folder / "cells.bin", np.float32).reshape(len(table), 1, -1)
    return rate(f"ST.CARar, seed {seed}", min(ess_bulk(x[None]) for x in parameters), fitted, seconds[0])


def peer():
    for name, ours, theirs in [
        ("sf-litter", "bernoulli", "binomial"),
        ("glasgow-admissions", *["poisson"] * 2),
    ]:
        print(name)
        data = load(name)
        rehearse(new_chain(data, ours))
        began = time.process_time()
        fit = mg.fit(data, family=ours, draws=4000, seed=1, threads=1, **GRADED)
        seconds = time.process_time() - began
        cells = np.vstack([fit.at(period).unit_draws().transpose("unit", ...) for period in data.periods])
        found = rate("mdgm-graded", fit.summary()["ess_bulk"].min(), cells, seconds)
        if is_installed("CARBayesST"):
            print(f"  ratio {found / max(peer_rate(data, theirs, seed) for seed in (1, 2)):.0f}x")


def new_chain(data, family):
    plan = Plan(data.nug, data.ratings, Settings(model="mdgm-graded", family=family))
    return plan.new_chain(np.random.SeedSequence(1))


def simulated(rows, columns, periods, family):
    town = mg.simulate.lattice(rows, columns)
    field = mg.simulate.field(town, model="mdgm-graded", beta=3.0, seed=1)
    sizes = {"n_ratings": 5} if family == "bernoulli" else {"exposure": 40}
    truth = {"centre": -0.5, "scale": 0.6, "spread": 0.15, "smooth_sd": 0.2, "independent_sd": 0.1}
    panel = {"periods": list(range(periods)), "autocorrelation": 0.6}
    return mg.simulate.ratings(town, field, family=family, seed=1, **sizes, **truth, **panel)


def growth():
    for family in ("bernoulli", "poisson"):
        for shape in [(20, 25, 5), (50, 100, 5), (20, 25, 50), (15, 20, 20), (50, 60, 20)]:
            chain = new_chain(simulated(*shape, family), family)
            advance(chain, 0, 300)
            began = time.process_time()
            advance(chain, 1000, 1300)
            spent = (time.process_time() - began) / 0.3
            print(
                f"{family}, {shape[0] * shape[1]:,} units by {shape[2]} periods: {spent:.2f} ms an iteration"
            )


def spain():
    files = (SHARED / "spain_lung" / f"{name}.parquet" for name in ("units", "ratings"))
    data = mg.load(*files, id="id", rating="deaths", exposure="expected", period="year", simulated=True)
    rehearse(new_chain(data, "poisson"))
    began = time.perf_counter()
    fit = mg.fit(data, seed=1, **GRADED)
    print(
        f"{fit.trace['posterior'].sizes['draw']:,} draws in {time.perf_counter() - began:.0f} s and "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB. {fit.verdict}"
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["peer", "growth", "spain"]:
        {"peer": peer, "growth": growth, "spain": spain}[part]()
