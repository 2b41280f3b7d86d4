"""Ctrl-C, kills and checkpoints."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from small_data import quiet_fit, rated_lattice

import mdgm_geo as mg
from mdgm_geo.sampling import workers
from mdgm_geo.sampling.checkpoint import Checkpoint, stored_arrays
from mdgm_geo.sampling.plan import Plan
from mdgm_geo.sampling.settings import Settings

DATA = rated_lattice()
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def ctrl_c_after(monkeypatch):
    """Send this process SIGINT once, in the round that passes an iteration."""
    advance = workers.advance
    monkeypatch.setattr(workers, "STRETCH_SECONDS", 0.0)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def arm(iteration):
        pending = [signal.SIGINT]

        def advance_and_interrupt(chain, first, last):
            advance(chain, first, last)
            if last >= iteration and pending:
                signal.raise_signal(pending.pop())

        monkeypatch.setattr(workers, "advance", advance_and_interrupt)

    yield arm
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_keeps_the_draws_so_far(ctrl_c_after):
    whole = quiet_fit(DATA, draws=100)
    ctrl_c_after(300)
    with pytest.warns(mg.FitWarning, match="incomplete: it was stopped after 100 of 500"):
        part = mg.fit(DATA, model="mdgm-st", seed=1, warmup=200, draws=500, threads=1, progress=False)
    assert not part.complete
    assert "incomplete" in repr(part)
    assert part.summary().equals(whole.summary())
    assert part.units.equals(whole.units)
    assert part.edges.equals(whole.edges)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_in_warm_up_has_nothing_to_keep(ctrl_c_after):
    ctrl_c_after(50)
    with pytest.raises(KeyboardInterrupt):
        quiet_fit(DATA, threads=1)


@pytest.mark.parametrize("model", ["mdgm-st", "mdgm-graded", "mdgm-ao", "mdgm-rooted", "amrf", "mrf"])
def test_a_stopped_fit_resumes_to_the_same_draws(model, ctrl_c_after, tmp_path):
    ctrl_c_after(301)
    stopped = quiet_fit(DATA, model=model, seed=None, threads=1, checkpoint=tmp_path / "chains.npz")
    assert not stopped.complete
    resumed = quiet_fit(DATA, model=model, seed=None, threads=1, checkpoint=tmp_path / "chains.npz")
    xr.testing.assert_identical(
        resumed.trace, quiet_fit(DATA, model=model, seed=stopped.settings["seed"]).trace
    )


KILLED = """
import os, signal, sys
from small_data import quiet_fit, rated_lattice
from mdgm_geo.sampling import run, workers
advance, workers.STRETCH_SECONDS = workers.advance, 0.0
run.CHECKPOINT_SECONDS, run.SAVING_SHARE = 0.0, 1e9
workers.advance = lambda chain, first, last: os._exit(9) if last > 230 else advance(chain, first, last)
quiet_fit(rated_lattice(), checkpoint=sys.argv[1])
"""


def test_a_killed_fit_resumes_to_the_same_draws(tmp_path, capsys):
    command = [sys.executable, "-c", KILLED, tmp_path / "chains.npz"]
    assert subprocess.run(command, cwd=FIXTURES.parent).returncode == 9
    resumed = quiet_fit(DATA, checkpoint=tmp_path / "chains.npz", progress=True)
    assert "from iteration 230" in capsys.readouterr().err
    xr.testing.assert_identical(resumed.trace, quiet_fit(DATA).trace)


TERMINATED = """
import signal, sys
from small_data import quiet_fit, rated_lattice
from mdgm_geo.sampling import run, workers
advance, workers.STRETCH_SECONDS = workers.advance, 0.0
workers.advance = lambda c, a, b: (advance(c, a, b), b == 230 and signal.raise_signal(signal.SIGTERM))
quiet_fit(rated_lattice(), threads=1, checkpoint=sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_sigterm_saves_the_checkpoint_and_still_ends_a_script(tmp_path, capsys):
    command = [sys.executable, "-c", TERMINATED, tmp_path / "chains.npz"]
    assert subprocess.run(command, cwd=FIXTURES.parent).returncode == -signal.SIGTERM
    quiet_fit(DATA, checkpoint=tmp_path / "chains.npz", progress=True)
    assert "from iteration 230" in capsys.readouterr().err


@pytest.fixture
def saved(ctrl_c_after, tmp_path):
    ctrl_c_after(301)
    quiet_fit(DATA, threads=1, checkpoint=tmp_path / "chains.npz")
    return tmp_path / "chains.npz"


@pytest.mark.parametrize(
    ("data", "options", "difference"),
    [
        (DATA, {"seed": 2}, "seed"),
        (DATA, {"priors": {"beta": 2}}, "priors"),
        (rated_lattice(n_ratings=6), {}, "data"),
    ],
)
def test_a_checkpoint_of_another_fit_is_refused_and_kept(saved, data, options, difference):
    content = saved.read_bytes()
    with pytest.raises(mg.InputError, match=f"differs in {difference}"):
        quiet_fit(data, checkpoint=saved, **options)
    assert saved.read_bytes() == content


def test_damage_anywhere_in_a_checkpoint_is_harmless_or_refused(saved):
    content = saved.read_bytes()
    settings = Settings(
        **{name: quiet_fit(DATA).settings[name] for name in ("model", "chains", "draws", "warmup")}
    )
    plan, refused = Plan(DATA.nug, DATA.ratings, settings), 0

    def restored():
        chains = [plan.new_chain(np.random.SeedSequence(0)) for _ in range(settings.chains)]
        checkpoint = Checkpoint(saved, DATA, settings)
        checkpoint.restore(chains)
        return checkpoint.iteration, checkpoint.seed, [array.tobytes() for _, array in stored_arrays(chains)]

    right = restored()
    for at in np.linspace(0, len(content) - 1, 150).astype(int):
        saved.write_bytes(content[:at] + bytes([content[at] ^ 0x21]) + content[at + 1 :])
        try:
            assert restored() == right
        except mg.InputError:
            refused += 1
    assert refused > 100


def test_a_short_fit_leaves_no_checkpoint_in_the_way_of_the_next(tmp_path):
    quiet_fit(DATA, checkpoint=tmp_path / "chains.npz")
    assert not list(tmp_path.iterdir())


def test_a_truncated_or_newer_checkpoint_is_refused(saved):
    saved.write_bytes(saved.read_bytes()[:2000])
    with pytest.raises(mg.InputError, match="not a whole"):
        quiet_fit(DATA, checkpoint=saved)
    np.savez(saved, header=json.dumps({"format_version": 99}))
    with pytest.raises(mg.InputError, match="newer"):
        quiet_fit(DATA, checkpoint=saved)


@pytest.mark.parametrize("model", ["mdgm-st", "mdgm-ao", "mdgm-rooted", "amrf", "mrf"])
def test_format_1_checkpoints_resume(model, tmp_path):
    path = shutil.copy(FIXTURES / f"checkpoint_v1_{model}.npz", tmp_path)
    with np.load(path) as archive:
        before = archive["0.record.beta"][:10]
    data = mg.read_fit(FIXTURES / "fit_v1.nc").data
    fit = quiet_fit(data, model=model, chains=1, warmup=20, draws=30, checkpoint=path)
    assert fit.complete
    assert (before > 0).all()
    np.testing.assert_array_equal(fit.trace["posterior/beta"][0, :10], before)
    np.testing.assert_allclose(fit.units["p_0"] + fit.units["p_1"], 1)
