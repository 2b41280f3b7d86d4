import os
import signal
import subprocess
import sys
import time
from itertools import count

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from simulated import halves

import mdgm_geo as mg
from mdgm_geo.cli import main
from mdgm_geo.experiments.studies import replicate

STUDY = ["study", "complete-data", "--seed", "1", "--model", "amrf", "--betas", "0.2,0.4", "--draws", "200"]
SHORT = ["--chains", "2", "--draws", "200", "--warmup", "100", "--seed", "1"]


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def units(tmp_path):
    table = halves().units.assign(n=8, yes=lambda units: (8 * units["observed"]).round())
    table[["n", "yes", "geometry"]].set_crs(3857).to_file(tmp_path / "units.gpkg")
    return [tmp_path / "units.gpkg", "--id", "id", "--rating", "yes", "--trials", "n"]


def test_cv_scores_every_combination_as_python_does(units, tmp_path):
    choices = "--model", "mdgm-st,amrf", "--classes", "2,3"
    ended = run("cv", *units, *SHORT, *choices, "--folds", 3, "--out", tmp_path / "cv")
    assert ended.exit_code == 0
    assert "amrf, 3 classes" in ended.stdout
    saved = pd.read_csv(tmp_path / "cv" / "summary.csv", index_col="predictor")
    assert len(saved) == 6
    direct = mg.cross_validate(halves(), models="mdgm-st", folds=3, chains=2, draws=200, warmup=100, seed=1)
    assert saved.loc["mdgm-st, 2 classes", "mae"] == pytest.approx(direct.summary().loc["mdgm-st", "mae"])
    assert (tmp_path / "cv" / "calibration.png").stat().st_size > 10_000


def test_cv_reads_folds_from_a_file(units, tmp_path):
    pd.DataFrame({"fold": ["odd", "even"] * 50}, halves().units.index).to_csv(tmp_path / "folds.csv")
    assert "2 given folds" in run("cv", *units, *SHORT, "--folds", tmp_path / "folds.csv").stdout


@pytest.mark.parametrize("mistake", [["--folds", "-2"], ["--folds", "papr"], ["--classes", "two"]])
def test_a_mistake_exits_with_status_2_and_names_the_option(units, mistake):
    ended = run("cv", *units, *mistake)
    assert ended.exit_code == 2
    assert mistake[0].strip("-") in ended.stderr


def test_failed_fits_exit_with_status_1(tmp_path, monkeypatch):
    monkeypatch.setattr(replicate, "simulate_replicate", lambda *_: 1 / 0)
    ended = run(*STUDY, "--replicates", 1, "--out", tmp_path)
    assert ended.exit_code == 1
    assert "4 fits failed" in ended.stderr


def assert_resumes_to_the_numbers_of_an_unbroken_one(folder, monkeypatch):
    monkeypatch.setattr("mdgm_geo.experiments.studies.figure.save_study_figure", lambda _, path: path.touch())
    assert 4 < (folder / "tasks.jsonl").read_text().count("\n") < 8000
    tables = []
    for out in (folder, folder.with_name("unbroken")):
        assert run(*STUDY, "--replicates", 4, "--out", out).exit_code == 0
        tables.append(pd.read_csv(out / "fits.csv").drop(columns="cpu_seconds"))
    assert tables[0].equals(tables[1])


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_stopped_command_resumes(tmp_path, monkeypatch, stop, status):
    simulate, calls = replicate.simulate_replicate, count()

    def interrupting(*given):
        if next(calls) == 6 + os.cpu_count():  # each worker may have one that is not yet saved
            signal.raise_signal(stop)
        return simulate(*given)

    monkeypatch.setattr(replicate, "simulate_replicate", interrupting)
    assert run(*STUDY, "--replicates", 20 + os.cpu_count(), "--out", tmp_path / "broken").exit_code == status
    assert_resumes_to_the_numbers_of_an_unbroken_one(tmp_path / "broken", monkeypatch)


def test_a_killed_command_resumes(tmp_path, monkeypatch):
    saved = tmp_path / "broken" / "tasks.jsonl"
    command = [sys.executable, "-m", "mdgm_geo", *STUDY, "--replicates", "2000", "--out", saved.parent]
    with subprocess.Popen(command) as process:
        try:
            while process.poll() is None and not (saved.exists() and saved.read_text().count("\n") > 4):
                time.sleep(0.02)
            assert process.poll() is None
        finally:
            process.kill()
    assert_resumes_to_the_numbers_of_an_unbroken_one(saved.parent, monkeypatch)


def test_cv_compares_with_no_covariates_on_repeated_holdouts(units, tmp_path):
    gpd.read_file(units[0]).assign(x=np.arange(100) % 7).to_file(units[0])
    split = "--model", "mdgm-graded", "--holdout", 10, "--repeats", 2
    ended = run("cv", *units, *SHORT, *split, "--covariates", "x", "--unadjusted", "--out", tmp_path / "cv")
    assert ended.exit_code == 0
    saved = pd.read_csv(tmp_path / "cv" / "summary.csv", index_col="predictor")
    assert saved.filter(like="mdgm-graded", axis=0)["log_loss"].nunique() == 2
    assert "--covariates or --groups" in run("cv", *units, "--unadjusted").stderr
