"""By default a fit runs until it has converged; and on any executor it gives the same draws."""

import pickle
import signal
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import xarray as xr
from small_data import halves, quiet_fit, rated_lattice, with_ratings
from tqdm import tqdm

import mdgm_geo as mg
from mdgm_geo.sampling import api, lengths, workers

EASY = rated_lattice(n_ratings=30)
# With one rating in a unit, the paper's model mixes slowly.
HARD = rated_lattice(side=12, n_ratings=1, eta=(0.35, 0.65))


@pytest.fixture
def from_1000(monkeypatch):
    monkeypatch.setattr("mdgm_geo.sampling.settings.FIRST_OF_CLASSES", 1000)


def length(fit):
    return fit.trace["posterior"].sizes["draw"]


def test_an_easy_fit_ends_sooner_and_a_hard_one_later():
    easy, hard = mg.fit(EASY, seed=1, progress=False), mg.fit(HARD, model="mdgm-st", seed=1, progress=False)
    assert length(easy) < 4000 < length(hard)
    for fit in (easy, hard):
        summary = fit.summary()
        assert fit.complete and not fit.problems
        assert summary["r_hat"].max() <= 1.008 and summary[["ess_bulk", "ess_tail"]].min(axis=None) >= 500


def test_the_bar_says_what_a_round_waits_for_as_the_round_begins(capsys, monkeypatch):
    # This bar's clock never asks for a redraw, as on a machine so fast that a round ends first.
    monkeypatch.setattr("mdgm_geo.sampling.run.tqdm", partial(tqdm, mininterval=1e9, maxinterval=1e9))
    mg.fit(HARD, model="mdgm-st", seed=1)
    said = capsys.readouterr().err
    assert "warming up" in said and "waiting for beta" in said


@pytest.mark.parametrize("model", ["mdgm-st", "mdgm-graded"])
def test_rounds_give_the_draws_of_one_unbroken_run(model, monkeypatch, from_1000):
    monkeypatch.setattr(lengths, "MARGIN", 8)
    rounds = quiet_fit(EASY, model=model, draws=None)
    whole = quiet_fit(EASY, model=model, draws=length(rounds), keep_field=True)
    assert length(rounds) > 1500
    xr.testing.assert_identical(rounds.trace["posterior"].dataset, whole.trace["posterior"].dataset)
    fields, joint = rounds.trace["field/z"], rounds.unit_draws()
    xr.testing.assert_equal(fields, whole.trace["field/z"].sel(draw=fields["draw"]))
    np.testing.assert_allclose(joint, whole.unit_draws().sel(draw=joint["draw"]))
    assert 4000 <= 4 * rounds.unit_draws().sizes["draw"] <= 8000
    np.testing.assert_allclose(rounds.edges["inclusion"], whole.edges["inclusion"])
    for name in {"class_probability", "outlier_probability"} & set(whole.trace["units"]):
        np.testing.assert_allclose(rounds.trace["units"][name], whole.trace["units"][name], atol=0.01)


def test_a_rounds_draws_are_freed_before_the_next(monkeypatch):
    earlier, judge = [], api.next_round

    def watched(fit):
        assert not any(draws() is not None for draws in earlier)
        earlier.append(weakref.ref(fit.draws.states))
        return judge(fit)

    monkeypatch.setattr(lengths, "MARGIN", 8)
    monkeypatch.setattr(api, "next_round", watched)
    quiet_fit(EASY, model="mdgm-graded", draws=None)
    assert len(earlier) > 1


def test_the_settings_make_the_fit_again():
    fit = quiet_fit(HARD, draws=None, seed=None)
    again = quiet_fit(HARD, threads=1, **fit.settings)
    xr.testing.assert_identical(fit.trace["posterior"].dataset, again.trace["posterior"].dataset)
    assert fit.units.equals(again.units)


def test_at_the_most_draws_it_stops_and_says_what_is_lacking(monkeypatch, from_1000):
    monkeypatch.setattr(lengths, "MOST_DRAWS", 1500)
    with pytest.warns(mg.FitWarning, match="draws=6000"):
        fit = mg.fit(HARD, model="mdgm-st", seed=1, progress=False)
    assert fit.complete and length(fit) == 1500


@pytest.mark.parametrize("stop_at", [1200, 1301, 2200])
def test_a_fit_stopped_in_any_round_resumes_to_the_same_draws(stop_at, tmp_path, monkeypatch, from_1000):
    options, advance = {"draws": None, "threads": 1, "checkpoint": tmp_path / "chains"}, workers.advance
    pending, before = [signal.SIGINT], signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupted(chain, first, last):
        advance(chain, first, last)
        if last >= stop_at and pending:
            signal.raise_signal(pending.pop())

    with monkeypatch.context() as patched:
        patched.setattr(workers, "advance", interrupted)
        patched.setattr(workers, "STRETCH_SECONDS", 0.0)
        stopped = quiet_fit(HARD, **options)
    signal.signal(signal.SIGINT, before)
    assert length(stopped) == stop_at - 200 and "incomplete" in stopped.problems[0]
    xr.testing.assert_identical(quiet_fit(HARD, **options).trace, quiet_fit(HARD, draws=None).trace)


def with_stuck(fit, name):
    """The fit, had each chain kept to its own values of one parameter."""
    tree = fit.trace.copy(deep=True)
    tree["posterior"][name].values += np.arange(4.0).reshape(-1, 1)
    return mg.Fit(tree, fit.data)


def test_a_scale_that_only_trades_off_gets_a_note_but_a_published_parameter_fails_the_fit():
    graded, classes = (quiet_fit(EASY, model=model, draws=None) for model in ("mdgm-graded", "mdgm-st"))
    stuck = with_stuck(graded, "spread")
    assert not stuck.problems and "do not quote 'spread'" in " ".join(stuck.notes)
    assert "Do not use" not in str(stuck.findings()) and "but 'spread'" in stuck.verdict
    assert "beta" in with_stuck(classes, "beta").problems[0]
    assert with_stuck(quiet_fit(EASY, model="mdgm-graded", draws=500), "spread").problems


class Copying(ThreadPoolExecutor):
    """Pickles all that goes out and comes back, as a cluster does. It breaks after `tasks` of them."""

    tasks = 10**6

    def submit(self, *call):
        self.tasks -= 1
        if self.tasks < 0:
            raise ConnectionError("lost")
        function, *arguments = pickle.loads(pickle.dumps(call))
        return super().submit(lambda: pickle.loads(pickle.dumps(function(*arguments))))


@pytest.mark.parametrize(
    ("model", "more"),
    [(model, {}) for model in ("mdgm-st", "amrf", "mdgm-ao", "mdgm-rooted", "mrf")]
    + [("mdgm-graded", {"periods": [1, 2, 3]})],
)
def test_an_executor_gives_the_draws_of_threads(model, more):
    data = mg.simulate.ratings(
        mg.simulate.lattice(6, 6), halves(), eta=(0.2, 0.8), n_ratings=9, seed=1, **more
    )
    with Copying(2) as executor:
        sent = quiet_fit(data, model=model, executor=executor)
    assert executor.tasks < Copying.tasks
    xr.testing.assert_identical(sent.trace, quiet_fit(data, model=model).trace)


def test_a_broken_executor_leaves_a_checkpoint(tmp_path, capsys):
    with Copying(2) as executor, pytest.raises(ConnectionError):
        executor.tasks = 6
        quiet_fit(EASY, executor=executor, checkpoint=tmp_path / "chains")
    resumed = quiet_fit(EASY, checkpoint=tmp_path / "chains", progress=True)
    assert "from iteration 16" in capsys.readouterr().err
    xr.testing.assert_identical(resumed.trace, quiet_fit(EASY).trace)


def test_what_is_no_executor_is_refused():
    with pytest.raises(mg.InputError, match="get_executor"):
        quiet_fit(EASY, executor="tcp://127.0.0.1:1")


@pytest.mark.long
def test_intervals_hold_as_often_as_after_a_fixed_4000_draws():
    """Stopping when the chains look settled could favour runs that have seen too little."""
    rng, (y, x), held = np.random.default_rng(1), np.indices((12, 12)).reshape(2, -1), []
    pairs, units = mg.simulate.lattice(12, 12).nug.pairs, np.arange(144)
    for seed in range(60):
        wave = np.sin(x / 2.5 + rng.uniform(0, 7)) * np.cos(y / 3 + rng.uniform(0, 7))
        truth = np.exp(0.5 * wave + rng.normal(0, 0.1, 144))
        data = with_ratings(144, pairs, units, rng.poisson(15 * truth), exposure=np.full(144, 15.0))
        fits = [mg.fit(data, draws=draws, seed=seed, progress=False).units for draws in (None, 4000)]
        held.append([((f["predicted_q05"] < truth) & (truth < f["predicted_q95"])).mean() for f in fits])
    in_rounds, fixed = np.mean(held, axis=0)
    print(f"held in rounds {in_rounds:.3f}, after 4,000 draws {fixed:.3f}")
    assert in_rounds == pytest.approx(fixed, abs=0.005) and in_rounds == pytest.approx(0.9, abs=0.03)
