import errno
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import mdgm_geo as mg
from mdgm_geo.cli.figure_options import FigureOptions
from mdgm_geo.sampling import workers

pytestmark = pytest.mark.usefixtures("undrawn", "without_hdf5")


def press_ctrl_c(monkeypatch, *, model, after, signals=(signal.SIGINT,)):
    """Send real signals once `model` has made this many iterations, which go one at a time."""
    fit, advance, current = mg.fit, workers.advance, []

    def noting(data, **options):
        current.append(options["model"])
        return fit(data, **options)

    def interrupting(chain, first, last):
        advance(chain, first, last)
        if current[-1] == model and last >= after:
            current.append(None)
            for number in signals:
                signal.raise_signal(number)

    monkeypatch.setattr(mg, "fit", noting)
    monkeypatch.setattr(workers, "advance", interrupting)
    monkeypatch.setattr(workers, "STRETCH_SECONDS", 0)


def test_ctrl_c_keeps_the_draws_and_the_earlier_run_and_then_resumes(fit_town, cli, monkeypatch, contents):
    fit_town("--model", "amrf", "--classes", 3)
    earlier = contents()
    with monkeypatch.context() as patch:
        press_ctrl_c(patch, model="amrf", after=70)
        stopped = fit_town("--threads", 1, status=130)
    assert {name: contents()[name] for name in earlier} == earlier
    assert set(contents()) - set(earlier) == {"incomplete/mdgm-st/fit.nc", "incomplete/amrf/fit.nc"}
    partial = mg.read_fit("results/incomplete/amrf/fit.nc")
    assert (partial.complete, partial.trace["posterior"].sizes["draw"]) == (False, 30)
    hurried = mg.read_fit("results/incomplete/mdgm-st/fit.nc")
    assert "prior_inclusion" not in hurried.tree["edges"]
    assert hurried.edges["prior_inclusion"].sum() == pytest.approx(hurried.edges["inclusion"].sum())
    assert "mdgm-geo map" in stopped.stderr
    cli("map", "results/incomplete")
    assert "amrf/units.csv" in contents("results/incomplete")

    assert "Resuming amrf" in fit_town().stderr
    fit_town("--seed", partial.settings["seed"], "--out", "unbroken")
    assert set(contents()) == set(contents("unbroken"))
    for table in ("mdgm-st/units.csv", "amrf/units.csv", "amrf/summary.csv"):
        assert contents()[table] == contents("unbroken")[table]
    assert not list(Path("results").rglob("*.checkpoint"))
    assert not Path("results/incomplete").exists()


def test_sigterm_saves_even_when_sent_twice_and_no_iteration_is_run_again(fit_town, monkeypatch):
    with monkeypatch.context() as patch:
        press_ctrl_c(patch, model="amrf", after=70, signals=[signal.SIGTERM] * 2)
        assert "Terminated." in fit_town("--threads", 1, status=143).stderr
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    assert mg.read_fit("results/incomplete/amrf/fit.nc").trace["posterior"].sizes["draw"] == 30

    advance, iterations = workers.advance, []
    monkeypatch.setattr(workers, "advance", lambda c, a, b: (iterations.append(b - a), advance(c, a, b)))
    fit_town()
    assert sum(iterations) == 4 * 30


def test_sigterm_in_a_models_last_round_stops_the_next(fit_town, monkeypatch):
    press_ctrl_c(monkeypatch, model="mdgm-st", after=100, signals=[signal.SIGTERM])
    fit_town("--threads", 1, status=143)
    assert mg.read_fit("results/incomplete/mdgm-st/fit.nc").complete


def test_a_changed_file_of_a_stopped_run_outlives_it(fit_town, cli, monkeypatch, contents):
    with monkeypatch.context() as patch:
        press_ctrl_c(patch, model="amrf", after=70)
        fit_town("--threads", 1, status=130)
    cli("map", "results/incomplete")
    Path("results/incomplete/amrf/units.csv").write_text("edited")
    fit_town()
    assert contents("results/earlier/1")["amrf/units.csv"] == b"edited"
    assert not mg.read_fit("results/earlier/1/amrf/fit.nc").complete
    assert not Path("results/incomplete").exists()


def test_other_settings_start_afresh_after_ctrl_c_in_warm_up(fit_town, monkeypatch, contents):
    with monkeypatch.context() as patch:
        press_ctrl_c(patch, model="mdgm-st", after=10)
        fit_town("--threads", 1, "--checkpoint", "saved", status=130)
    assert not contents()
    kept = contents("saved")
    assert len(kept) == 1
    assert "Resuming" not in fit_town("--draws", 50, "--checkpoint", "saved").stderr
    assert contents("saved") == kept


def test_a_failure_in_drawing_loses_neither_run(fit_town, monkeypatch, contents):
    fit_town("--seed", 1)
    earlier = contents()

    def failing(_, path, *__, **___):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    monkeypatch.setattr(FigureOptions, "draw", failing)
    assert "No space left" in fit_town("--seed", 2, status=1).stderr
    assert {name: text for name, text in contents().items() if "incomplete" not in name} == earlier
    assert not list(Path("results").rglob("new"))
    saved = mg.read_fit("results/incomplete/amrf/fit.nc")
    assert (saved.complete, saved.settings["seed"]) == (True, 2)


def test_a_killed_process_leaves_the_earlier_run_and_frees_the_folder(fit_town, contents):
    fit_town("--model", "amrf")
    earlier = contents()
    # The process stalls with its tables written aside, which is the worst moment to be killed.
    script = f"""
import pathlib, sys, time
sys.path.insert(0, {str(Path(mg.__file__).parents[1])!r})
from mdgm_geo.system.folder import results_folder
with results_folder("results", "fit") as folder, folder.writing(models=["amrf"]) as aside:
    (folder.work / "checkpoints").mkdir()
    old = "0123456789abcdef_1_amrf.checkpoint"
    for path in (folder.work / "checkpoints" / old, aside / "results.gpkg", pathlib.Path("stalled")):
        path.touch()
    time.sleep(600)
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as process:
        try:
            while not Path("stalled").exists():
                assert process.poll() is None
                time.sleep(0.1)
            assert "Another run" in fit_town(status=2).stderr
        finally:
            process.kill()
    assert contents() == earlier
    fit_town("--model", "amrf")
    assert {path.name for path in Path("results/.mdgm-geo").iterdir()} <= {"lock", "run.json"}
