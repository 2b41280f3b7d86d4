import shutil
import threading
from concurrent.futures import Executor
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mdgm_geo as mg
from mdgm_geo.experiments.studies import replicate
from mdgm_geo.experiments.studies.designs import DESIGNS
from mdgm_geo.experiments.studies.replicate import fit_replicate, paper_settings, simulate_replicate
from mdgm_geo.experiments.tasks import runner
from mdgm_geo.experiments.tasks.runner import derived_seed

QUICK = {
    "replicates": 2,
    "seed": 1,
    "betas": 0.4,
    "models": "amrf",
    "draws": 200,
    "warmup": 50,
    "progress": False,
}


def quick(name="missing-data", **options):
    return mg.study(name, **{**QUICK, **options})


def timeless(result):
    return result.fits.drop(columns="cpu_seconds")


def test_the_gaussian_betas_are_the_stated_fractions_of_the_critical_value():
    scenarios = DESIGNS["gaussian"].scenarios
    fractions = [scenario.beta / np.log(1 + np.sqrt(len(scenario.means))) for scenario in scenarios]
    assert fractions == pytest.approx([0.35, 0.65, 0.95] * 4, abs=0.006)


@pytest.mark.parametrize(
    ("name", "index", "unrated", "wrong"),
    [("missing-data", 0, 0.25, 0.1), ("missing-data", 8, 0.1, 0.1), ("complete-data", 0, 0, 0.2)],
)
def test_the_simulated_ratings_follow_the_design(name, index, unrated, wrong):
    sets = [simulate_replicate(DESIGNS[name].scenarios[index], seed) for seed in range(40)]
    errors = sum(ratings.count[ratings.value != field[ratings.unit]].sum() for _, field, ratings in sets)
    sizes = np.concatenate([ratings.n_ratings for *_, ratings in sets])
    # Four standard errors, on 10,240 units and at least 14,000 ratings.
    assert (sizes == 0).mean() == pytest.approx(unrated, abs=0.018)
    assert errors / sizes.sum() == pytest.approx(wrong, abs=0.012)


def test_only_the_dag_models_start_at_twice_beta():
    scenario = DESIGNS["missing-data"].scenarios[2]
    starts = [paper_settings(scenario, model, 10, 0).start for model in ("mdgm-st", "mdgm-ao", "amrf", "mrf")]
    assert starts == [{"beta": beta, "eta": (0.1, 0.9)} for beta in (0.6, 0.6, 0.3, 0.3)]


def test_the_rows_follow_the_papers_formulas_on_the_fields_drawn(monkeypatch):
    sampled = []

    def keep_every_field(nug, ratings, settings, seed):
        sampled.append(runner.sample_in_task(nug, ratings, replace(settings, keep_field=True), seed))
        return sampled[-1]

    monkeypatch.setattr(replicate, "sample_in_task", keep_every_field)
    result = quick(settings="lambda=2.3", models=["mdgm-st", "mrf"], replicates=1, workers=1)
    data_seed = derived_seed(1, "16x16 lambda=2.3 beta=0.4 replicate=1")
    truth = simulate_replicate(DESIGNS["missing-data"].scenarios[11], data_seed)[1].reshape(1, 16, 16)
    st, mrf, twin = (draws.fields[0].reshape(200, 16, 16) for draws in sampled)

    def matches(z):
        return (z[:, 1:] == z[:, :-1]).sum(axis=(1, 2)) + (z[:, :, 1:] == z[:, :, :-1]).sum(axis=(1, 2))

    for row, fields, other in zip(result.fits.itertuples(), (st, mrf), (mrf, twin), strict=True):
        assert row.accuracy == pytest.approx((fields == truth).mean())
        assert row.rmse == pytest.approx(np.sqrt(((matches(fields) - matches(truth)) ** 2).mean()))
        gaps = np.bincount(matches(fields), minlength=481) - np.bincount(matches(other), minlength=481)
        assert row.total_variation == pytest.approx(np.abs(gaps).sum() / 400)
        assert row.total_variation > 0
        assert row.accuracy > 0.8


def test_the_figure_shows_the_summary():
    result = quick(settings="lambda=2.3", models=["mdgm-st", "amrf"])
    figure = Figure(layout="constrained")
    assert mg.plot_study(result, ax=figure.add_subplot()) is figure
    means = result.summary().set_index(["metric", "model"])["mean"]
    assert [line.get_ydata()[0] for line in figure.axes[1].lines] == means["rmse"].tolist()


def test_the_gaussian_study_recovers_its_field():
    result = quick("gaussian", betas=0.95, replicates=1, draws=60)
    # Classifying each value alone, with the true parameters, has a Brier score near 0.3.
    assert result.fits["brier"].item() < 0.25
    assert result.summary()["metric"].tolist() == ["brier", "rmse"]


def test_pfab_joins_a_studys_folder_and_leaves_its_other_fits_alone(tmp_path):
    before = quick(out=tmp_path, models="mrf")
    fits = timeless(quick(out=tmp_path, models=["mrf", "pfab"]))
    assert fits[fits["model"] == "mrf"].reset_index(drop=True).equals(timeless(before))
    assert set(fits.loc[fits["model"] == "pfab", "method"]) == {"pfab"}
    assert "pfab" in DESIGNS["gaussian"].models


def test_a_study_extends_to_the_numbers_of_one_run_whole(tmp_path):
    quick(out=tmp_path)
    more = {"replicates": 3, "betas": [0.2, 0.4], "models": ["mdgm-st", "amrf"]}
    extended, whole = quick(out=tmp_path, **more), quick(workers=1, **more)
    assert timeless(extended).equals(timeless(whole))
    assert len((tmp_path / "tasks.jsonl").read_text().splitlines()) == 1 + 24
    saved = pd.read_csv(tmp_path / "summary.csv")
    assert saved["mean"].to_numpy() == pytest.approx(whole.summary()["mean"].to_numpy(), nan_ok=True)


@pytest.mark.parametrize("other", [{"name": "complete-data"}, {"seed": 2}, {"draws": 100}, {"warmup": 0}])
def test_other_settings_are_refused(tmp_path, other):
    quick(out=tmp_path, replicates=1)
    with pytest.raises(mg.InputError, match="other settings"):
        quick(out=tmp_path, **other)


@pytest.mark.filterwarnings("ignore:Some fits were made by")
def test_a_saved_study_of_format_1_resumes_with_nothing_to_do(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "fixtures" / "study_1.jsonl", tmp_path / "tasks.jsonl")
    # The bare class refuses every task.
    result = quick(
        out=tmp_path, replicates=1, models=["amrf", "mrf"], settings="lambda=2.3", executor=Executor()
    )
    assert result.fits["total_variation"].tolist() == pytest.approx([0.29, 0.27])
    assert len(result.summary()) == 6


@pytest.mark.parametrize(("error", "made"), [(KeyboardInterrupt, [2, 2]), (ZeroDivisionError, [3, 4])])
def test_a_stopped_study_is_balanced_and_a_failed_fit_loses_no_other(monkeypatch, error, made):
    calls = iter(range(1, 100))

    def fifth_fails(*arguments):
        if next(calls) == 5:
            raise error
        return fit_replicate(*arguments)

    monkeypatch.setattr(import_module("mdgm_geo.experiments.studies.api"), "fit_replicate", fifth_fails)
    with pytest.warns(mg.FitWarning, match="Stopped after 4 of 8|1 fit failed"):
        result = quick(replicates=4, workers=1)
    assert result.fits.groupby("setting").size().tolist() == made
    assert not result.complete
    assert "incomplete" in str(result)


def test_a_stopped_study_says_how_to_get_its_tables(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    quick(out=tmp_path)
    before = (tmp_path / "fits.csv").read_bytes()
    monkeypatch.setattr(replicate, "simulate_replicate", interrupt)
    with pytest.warns(mg.FitWarning, match="replicates set to 2 "):
        quick(out=tmp_path, replicates=5)
    assert (tmp_path / "fits.csv").read_bytes() == before
    assert quick(out=tmp_path).complete


def test_a_fit_cut_short_is_never_a_result(monkeypatch):
    class SetSoon(threading.Event):
        rounds = 0

        def is_set(self):
            self.rounds += 1
            return self.rounds > 2

    monkeypatch.setattr(runner, "stop_signal", SetSoon)
    scenario = DESIGNS["missing-data"].scenarios[0]
    with pytest.raises(KeyboardInterrupt):
        fit_replicate(scenario, paper_settings(scenario, "amrf", 1000, 0), 1, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "missing"}, "'missing-data'"),
        ({"replicates": 0}, "replicates"),
        ({"draws": 3}, "8 or more"),
        ({"models": "car"}, "no model"),
        ({"models": []}, "empty"),
        ({"betas": 0.45}, "no beta 0.45"),
        ({"settings": "eta=0.2"}, "lambda=1.39"),
        ({"name": "gaussian", "betas": 0.35, "settings": "classes=4"}, "both"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(mg.InputError, match=message):
        quick(out=tmp_path / "study", **options)
    assert not (tmp_path / "study").exists()
