"""Record a release: a small file of each kind that users store.

With the release's code first on the path, `python tests/promises/record.py NAME` writes NAME.zip beside
this file. Folders' names after NAME keep only those in the zip. All the ratings are simulated.
"""

import json
import shutil
import signal
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from click.testing import CliRunner

import mdgm_geo as mg
from mdgm_geo.cli import main
from mdgm_geo.sampling import run

FILES = "units.geojson ratings.csv --id id"
SHORT = "--draws 40 --warmup 20 --chains 2 --no-progress"
ADJUSTED = "--covariates hours --groups rater --weights weight"
FAMILIES = {
    "bernoulli": {"rating": "score", "positive": [3]},
    "ordinal": {"rating": "word", "levels": ["low", "mid", "high"]},
    "gaussian": {"rating": "amount"},
    "poisson": {"rating": "score", "exposure": "hours", "absent": "unrated"},
    "observed": {"rating": "side"},
}
FINISHED = {
    "results": f"fit {FILES} --rating score --positive 3 {SHORT} --seed 1 --dpi 30 --out results",
    "cv": f"cv {FILES} --rating score --exposure hours --absent unrated --folds 2 {SHORT} --seed 1 --out cv",
    "study": "study missing-data --replicates 1 --betas 0.4 --model amrf --draws 40 --warmup 20 --out study",
    "check": f"check {FILES} --rating score --dpi 30",
    "paper-maps": "map results --dpi 30 --out paper",
    "paper-answers": "answer results --ranks --exceedance 0.5 --dpi 30 --out paper",
}
# Between them, these use every option that a checkpoint's header depends on.
STOPPED = {
    "stopped": f"fit {FILES} --rating score --positive 3 {SHORT} --threads 1 --dpi 30 --out stopped",
    "stopped-words": f"fit {FILES} --rating word --levels low,mid,high --family ordinal --classes 3 {SHORT} "
    "--model mdgm-st --edge-weights border --priors beta=2 --start beta=1 --keep-field 8 --threads 1 "
    "--dpi 30 --out stopped-words",
    "stopped-counts": f"fit {FILES} --rating score --exposure hours --absent unrated --model mrf "
    f"--method kac-ward {SHORT} --threads 1 --dpi 30 --out stopped-counts",
    "stopped-amounts": f"fit {FILES} --rating amount --family gaussian --model amrf {SHORT} --threads 1 "
    "--dpi 30 --out stopped-amounts",
    "stopped-graded": f"fit {FILES} --rating score --family ordinal --model mdgm-graded {ADJUSTED} {SHORT} "
    "--threads 1 --dpi 30 --out stopped-graded",
    "stopped-spread": f"fit {FILES} --rating amount --family gaussian --model mdgm-st --spread {SHORT} "
    "--name spread --threads 1 --dpi 30 --out stopped-spread",
    "stopped-periods": f"fit {FILES} --rating score,other --period year --family ordinal --model mdgm-graded "
    f"{SHORT} --threads 1 --dpi 30 --out stopped-periods",
}
STOP_AFTER = 35


def write_inputs():
    units = mg.simulate.lattice(3, 4).geometry.set_crs(3857, allow_override=True)
    units.reset_index().to_file("units.geojson")
    rng, unit = np.random.default_rng(1), np.repeat(np.arange(11), 5)
    side = (unit % 4 > 1) * 1
    score = 1 + rng.binomial(2, 0.2 + 0.6 * side)
    columns = {
        "id": units.index[unit],
        "score": score,
        "word": np.array(["low", "mid", "high"])[score - 1],
        "amount": rng.normal(10 + 5 * side).round(2),
        "hours": rng.integers(1, 4, unit.size),
        "side": side,
        "rater": rng.integers(6, size=unit.size),
        "weight": rng.integers(1, 4, unit.size),
        "year": np.resize([2020, 2021, 2023], unit.size),
        "other": rng.integers(1, 4, unit.size),
    }
    events = rng.poisson(8 * columns["hours"])
    columns["events"] = np.where(events < 10, "few", events.astype(str))
    pd.DataFrame(columns).to_csv("ratings.csv", index=False)


def save_fits():
    adjusted = {"rating": "score", "covariates": ["hours"], "groups": "rater", "weights": "weight"}
    fits = {family: (options, {"model": "mdgm-st", "family": family}) for family, options in FAMILIES.items()}
    fits["graded"] = adjusted, {"model": "mdgm-graded", "family": "ordinal"}
    panel = {"rating": ["score", "other"], "period": "year", "covariates": "hours"}
    fits["periods"] = panel, {"model": "mdgm-graded", "family": "ordinal"}
    worded = {"label": "ward", "quantity": "incomes", "title": "A town", "groups": "ward"}
    fits["estimates"] = (
        {"rating": "amount", "standard_error": "hours", **worded},
        {"model": "mdgm-graded", "family": "gaussian"},
    )
    hidden = {"rating": "events", "exposure": "hours", "covariates": "word", "censored": {"few": (0, 9)}}
    fits["hidden"] = hidden | {"accept": ["repeated-exposure"]}, {"model": "mdgm-graded"}
    fits["linked"] = {"rating": "amount"}, {"model": "mdgm-graded", "family": "gaussian", "link": "log"}
    units = gpd.read_file("units.geojson").assign(ward=list("AABBAABBCCCD"))
    for kind, (options, model) in fits.items():
        data = mg.load(units, "ratings.csv", id="id", **options)
        fit = mg.fit(data, chains=2, draws=50, warmup=20, seed=1, progress=False, **model)
        Path(kind).mkdir()
        fit.save(f"{kind}/fit.nc")
        for name, table in {"units": fit.units, "edges": fit.edges, "summary": fit.summary()}.items():
            pd.DataFrame(table).to_csv(f"{kind}/{name}.csv")
        about = {"settings": fit.settings, "notes": data.notes, "crs": data.geometry.crs.to_epsg()}
        Path(kind, "about.json").write_text(json.dumps(about))


def command(line, status):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output


def stop_runs():
    workers = sys.modules.get("mdgm_geo.sampling.workers", run)  # whichever this release has
    advance, workers.STRETCH_SECONDS, workers.ROUND_SECONDS = workers.advance, 0.0, 0.0
    for line in STOPPED.values():
        pending = [signal.SIGINT]

        def advance_and_interrupt(chain, first, last, pending=pending):
            advance(chain, first, last)
            if last >= STOP_AFTER and pending:
                signal.raise_signal(pending.pop())

        workers.advance = advance_and_interrupt
        command(line, 130)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mg.FitWarning)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    target = Path(__file__).resolve().with_name(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_inputs()
        save_fits()
        for line in FINISHED.values():
            command(line, 0)
        stop_runs()
        Path("commands.json").write_text(json.dumps(FINISHED | STOPPED))
        for path in Path().iterdir():
            if path.is_dir() and sys.argv[2:] and path.name not in sys.argv[2:]:
                shutil.rmtree(path)
        shutil.make_archive(str(target), "zip")
