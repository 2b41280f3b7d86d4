"""Full disks, scarce memory, other encodings, missing locks and files that are open elsewhere."""

import errno
import mmap
import os
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import mdgm_geo as mg
from mdgm_geo.cli import main
from mdgm_geo.system.folder import results_folder

DATA = ("town.gpkg", "ratings.csv", "--id", "name", "--rating", "bad")
CV = ("cv", *DATA, "--model", "amrf", "--folds", 2, "--draws", 60, "--warmup", 40, "--out", "cv")


@pytest.fixture(autouse=True)
def no_calibration_plot(monkeypatch):
    monkeypatch.setattr(
        "mdgm_geo.experiments.validation.calibration_plot.save_calibration", lambda _, path: path.touch()
    )


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_full_disk_at_any_stage_is_named_and_leaves_only_whole_files(
    fit_town, undrawn, contents, file_size_limit
):
    fit_town("--model", "amrf")
    earlier = contents()
    for size in (0, 5_000, 30_000, 90_000, 120_000):
        with file_size_limit(size):
            stderr = fit_town("--model", "amrf", "--chains", 1, "--seed", size, status=1).stderr
        error = stderr.splitlines()[-1]
        assert os.strerror(errno.EFBIG) in error
        assert earlier.items() <= contents().items()
        assert not list(Path("results").rglob("*partial*"))
        for name in contents().keys() - earlier.keys():
            assert mg.read_fit(Path("results", name)).complete


def test_cv_on_a_full_disk_exits_with_status_1(cli, town, file_size_limit):
    with file_size_limit(10):
        assert os.strerror(errno.EFBIG) in cli(*CV, status=1).stderr


def test_draws_that_memory_cannot_hold_are_refused_before_sampling(fit_town, monkeypatch):
    monkeypatch.setattr(mmap, "mmap", failing(OSError(errno.ENOMEM, "no")))
    assert "cannot get that much memory" in fit_town("--draws", 15_000_000, status=2).stderr


def test_running_out_of_memory_is_one_line_and_the_draws_are_kept(fit_town, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", failing(MemoryError("std::bad_alloc")))
    assert "lower --dpi" in fit_town("--model", "amrf", status=1).stderr.splitlines()[-1]
    assert mg.read_fit("results/incomplete/amrf/fit.nc").complete


def test_letters_that_the_outputs_encoding_lacks_are_escaped(town, undrawn):
    pd.read_csv("ratings.csv", dtype=str).rename(columns={"bad": "złe"}).to_csv("ratings.csv")
    words = ["fit", *DATA[:-1], "złe", "--model", "amrf", "--draws", "60"]
    ended = CliRunner(charset="cp1252").invoke(main, words, catch_exceptions=False)
    assert ended.exit_code == 0
    assert r"z\u0142e" in ended.stdout


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_locks_a_run_goes_on_with_a_warning(fit_town, cli, undrawn, without_hdf5, monkeypatch, code):
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", failing(OSError(code, os.strerror(code))))
    assert "has no locks" in fit_town("--model", "amrf").stderr
    assert "has no locks" in cli(*CV).stderr


def test_without_flock_a_second_run_is_still_kept_out(fit_town, cli, undrawn, without_hdf5, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", failing(OSError(errno.ENOSYS, "no flock")))
    with results_folder("results", "map"):
        assert "Another run" in fit_town("--model", "amrf", status=2).stderr
    fit_town("--model", "amrf")


def test_a_result_that_is_open_elsewhere_is_found_before_sampling(
    fit_town, cli, undrawn, without_hdf5, monkeypatch
):
    fit_town()
    cli(*CV)
    rename, held = Path.rename, {Path("results/mdgm-st/units.csv"), Path("cv/summary.csv")}

    def as_on_windows(path, target):
        if path in held:
            raise PermissionError(errno.EACCES, "being used by another process")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", as_on_windows)
    monkeypatch.setattr("mdgm_geo.sampling.workers.advance", failing(AssertionError("sampled")))
    assert "units.csv is open in another program" in fit_town("--model", "amrf", status=2).stderr
    assert "summary.csv is open in another program" in cli(*CV, status=2).stderr
