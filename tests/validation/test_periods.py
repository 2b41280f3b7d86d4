"""Cross-validation with periods and questions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import special, stats

import mdgm_geo as mg
from mdgm_geo.cli.experiments import cv
from mdgm_geo.data.panel import Panel
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.experiments.validation.baselines import HISTORY, REGRESSION, baselines_for
from mdgm_geo.experiments.validation.folds import plan_folds
from mdgm_geo.experiments.validation.scores import model_forecast, training_ratings
from mdgm_geo.families.base import Outcome
from mdgm_geo.graphs import NUG
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")

TOWN, YEARS = mg.simulate.lattice(4, 4), ["2021", "2022", "2023"]
SHORT = {"models": "mdgm-graded", "chains": 1, "draws": 60, "warmup": 60, "seed": 1, "progress": False}
OWN = {"bernoulli": {}, "poisson": {"exposure": 3}, "gaussian": {"sigma": 1}, "ordinal": {"cut": [1]}}
OUTCOMES = dict(zip(OWN, (Outcome.BINARY, Outcome.COUNT, Outcome.MEASUREMENT, Outcome.LEVEL), strict=True))
SMOG = np.random.default_rng(0).normal(size=(16, 3))
N_RATINGS = pd.DataFrame([[1, 1, 1], [2, 0, 1], [0, 0, 0], [1, 1, 1]], list("cadb"), YEARS)


def panel(family="bernoulli", **options):
    usual = {"centre": 0, "scale": 0.5, "n_ratings": 4, "periods": YEARS, "seed": 1}
    smog = {"covariates": {"smog": SMOG}, "coef": {"smog": 0.5}}
    return mg.simulate.ratings(
        TOWN, np.arange(16) // 2, family=family, **usual | smog | OWN[family] | options
    )


def held(folds=None, leave_out=None, *, holdout=None, shuffle=False, table=N_RATINGS):
    scheme = plan_folds(table, folds, holdout, None, shuffle, leave_out)
    return [sorted(scheme.rated.names(fold.held)) for fold in scheme.folds(1)]


@pytest.mark.parametrize(("periods", "folds"), [(5, 5), (2, 4), (10, 5)])
def test_every_fold_has_its_share_of_each_period_and_of_each_unit(periods, folds):
    table = pd.DataFrame(1, [f"u{i}" for i in range(20)], [str(t) for t in range(periods)])
    for fold in plan_folds(table, folds, None, None, False).folds(1):
        assert (np.bincount(fold.held % periods) == 20 // folds).all()
        assert np.bincount(fold.held // periods).max() == -(-periods // folds)
    assert held(folds, table=table) == held(folds, table=table[::-1])


def test_units_and_the_last_rated_period():
    assert held(2, "units") == held({"a": 1, "b": 2, "c": 1}) == [["a", "c"], ["b"]]
    assert held(None, "last", table=N_RATINGS.assign(later=0)) == [["a in 2023", "b in 2023", "c in 2023"]]
    assert {len(fold) for fold in held(holdout=5)} == {5}


def test_the_users_cells_in_each_form(tmp_path):
    table = pd.DataFrame({"id": list("aab"), "period": [2021, 2023, 2022], "fold": [0, 1, 0]})
    table.to_csv(tmp_path / "folds.csv", index=False)
    series = table.set_index(["id", "period"])["fold"]
    for folds in (table, tmp_path / "folds.csv", series, series.swaplevel(), series.to_dict()):
        with pytest.warns(mg.DataWarning, match="5 rated cells"):
            assert held(folds) == [["a in 2021", "b in 2022"], ["a in 2023"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"leave_out": "years"}, "must be one of"),
        ({"leave_out": "cells", "table": N_RATINGS["2021"]}, "needs periods"),
        ({"leave_out": "last", "table": N_RATINGS["2021"]}, "needs periods"),
        ({"leave_out": "last", "folds": 3}, "makes one fold"),
        ({"leave_out": "last", "table": N_RATINGS * [1, 1, 0]}, "three periods or more"),
        ({"leave_out": "cells", "folds": {"a": 1}}, "by id and period"),
        ({"leave_out": "units", "folds": {("a", 2021): 1}}, "by id alone"),
        ({"folds": {("a", 2021): 1}, "table": N_RATINGS["2021"]}, "no periods"),
        ({"folds": {("a", 1999): 1}}, "'1999'"),
        ({"folds": {("a", 2021, "litter"): 1}}, "never split"),
        ({"folds": pd.DataFrame({"id": ["a", "a"], "year": [2021, 2023], "fold": [1, 2]})}, "'period'"),
        ({"folds": 8}, "Use fewer, or shuffle"),
    ],
)
def test_impossible_folds_are_refused(options, message):
    with pytest.raises(mg.InputError, match=message):
        held(**options)


def test_baselines_by_hand():
    # Three units in a row. The second is twice as high as the others, and the periods' levels are 1, 2 and 4.
    counts, years = np.outer([100, 200, 100], [1, 2, 4]).ravel(), Panel(tuple(YEARS), (0.0, 1.0, 2.0))
    unit, occasion = np.divmod(np.arange(9), 3)
    ratings = Ratings.tally(3, unit, counts, occasion=occasion, panel=years)
    baselines = baselines_for(Outcome.COUNT, NUG(3, [(0, 1), (1, 2)]), ratings, whole_units=False)

    first_in_2022 = {name: forecast(np.array([1])) for name, forecast in baselines.items()}
    assert first_in_2022["overall rate"].predicted == pytest.approx([300])
    assert first_in_2022["neighbours pooled"].predicted == pytest.approx([(400 + 5 * 300) / 6])
    assert first_in_2022["overall rate"].loss == pytest.approx([-stats.poisson.logpmf(200, 300)])

    last = {name: forecast(np.array([2, 5, 8])).predicted for name, forecast in baselines.items()}
    assert last["overall rate"] == pytest.approx([800 / 3] * 3)
    assert last["neighbours pooled"][1] == pytest.approx((400 + 5 * 800 / 3) / 7)
    assert last[HISTORY] == pytest.approx([200, 400, 200], rel=1e-3)


@pytest.mark.parametrize("family", OWN)
def test_the_regression_has_a_level_for_each_occasion_and_carries_the_latest_forward(family):
    shift = [[-1, 0], [0.5, -0.5], [0.5, -0.5]]
    data = panel(family, scale=0, n_ratings=1000, questions=["a", "b"], shift=shift)
    ratings, cells = data.ratings, np.arange(96)
    forecast = baselines_for(OUTCOMES[family], data.nug, ratings)[REGRESSION]
    for out in (cells[cells // 2 % 5 == 0], cells[cells % 6 >= 4]):
        assert forecast(out).predicted == pytest.approx(ratings.by_cell().observed[out], abs=4 / 1000**0.5)


def test_a_held_out_visit_is_scored_in_its_own_cell_over_the_prior_of_its_effect():
    data = panel(questions=["a", "b"], group_sd={"visit": 2}, n_ratings=8)
    ratings, out = data.ratings, np.array([2, 3, 40, 41])
    settings = Settings(model="mdgm-graded", chains=1, draws=400, warmup=100, seed=1)
    draws = sample(data.nug, training_ratings(ratings, out), settings)
    kept, named = draws.units, {name: values[0] for name, values in draws.parameters.items()}
    states, visit = kept.states[0].astype(float), ratings.groups[0]
    expected, rows = np.zeros(96), np.flatnonzero(np.isin(ratings.cell, out))
    for row in rows:
        unit, occasion = ratings.unit[row], ratings.occasion[row]
        t, q = divmod(occasion, 2)
        eta = states[:, [unit, 16 + visit.member[row], 16 + visit.size + 16 * occasion + unit]].sum(axis=1)
        eta += named["period"][:, t] + named["question"][:, q] + named["period_question"][:, t, q]
        eta += named["coef"] @ (SMOG[unit, t] - kept.means)
        chance = stats.bernoulli.pmf(ratings.value[row], special.expit(eta)).mean()
        expected[6 * unit + occasion] -= np.log(chance)
    assert model_forecast(draws, ratings, out).loss == pytest.approx(expected[out])
    unseen = states[:, 16 + np.unique(visit.member[rows])] / named["group_sd"]
    assert (unseen.mean(), unseen.std()) == pytest.approx((0, 1), abs=4 / np.sqrt(unseen.size))


@pytest.mark.parametrize("family", OWN)
def test_held_out_ratings_change_no_forecast(family):
    data = panel(family)
    ratings = data.ratings
    changed = ratings.value.max() if family in ("bernoulli", "ordinal") else 100 + ratings.value
    other = replace(ratings, value=np.where(ratings.occasion == 2, changed, ratings.value))
    first, second = (
        mg.cross_validate(replace(data, ratings=each), leave_out="last", family=family, **SHORT).predictions
        for each in (ratings, other)
    )
    assert set(first["period"]) == {"2023"}
    assert np.isfinite(first["log_loss"]).all()
    assert first["predicted"].equals(second["predicted"])
    assert not first["observed"].equals(second["observed"])


def test_a_cells_questions_stay_together_and_the_unit_is_what_is_sampled():
    result = mg.cross_validate(panel(questions=["a", "b"]), folds=2, **SHORT)
    rows = result.predictions
    assert list(rows)[:7] == ["predictor", "repeat", "fold", "id", "period", "question", "n_ratings"]
    assert rows.groupby("predictor").size().to_dict() == dict.fromkeys(
        ["mdgm-graded", "overall rate", "neighbours pooled", HISTORY, REGRESSION], 96
    )
    assert (rows.groupby(["id", "period"])["fold"].nunique() == 1).all()
    assert (rows.groupby("id")["fold"].nunique() == 2).all()
    by_unit = rows.pivot_table("log_loss", "id", "predictor")
    error = result.summary(reference="overall rate").loc["mdgm-graded", "log_loss_se"]
    assert error == pytest.approx(stats.sem(by_unit["mdgm-graded"] - by_unit["overall rate"]))


def test_questions_alone_hold_out_units():
    data = panel(periods=None, questions=["a", "b"], covariates=None, coef=None)
    rows = mg.cross_validate(data, folds=2, **SHORT).predictions
    assert len(rows) == 3 * 32
    assert (rows.groupby("id")["fold"].nunique() == 1).all()


def test_the_command_resumes_only_what_left_out_the_same(tmp_path):
    TOWN.units.set_crs(32617, allow_override=True)[["geometry"]].to_file(tmp_path / "units.gpkg")
    table = pd.MultiIndex.from_product([TOWN.geometry.index, YEARS], names=["id", "year"]).to_frame()
    table.assign(y=np.arange(48) % 5 % 2).to_csv(tmp_path / "ratings.csv", index=False)
    words = [str(tmp_path / "units.gpkg"), str(tmp_path / "ratings.csv"), "--out", str(tmp_path / "cv")]
    flags = "--id id --rating y --period year --model mdgm-graded --folds 2 --chains 1 --draws 60 --warmup 60"
    done = CliRunner().invoke(cv, [*words, *flags.split(), "--leave-out", "units"], catch_exceptions=False)
    assert "each unit in all its periods" in done.output
    assert HISTORY not in done.output
    assert len(pd.read_csv(tmp_path / "cv/predictions.csv").query("period == 2022")) == 3 * 16
    assert (tmp_path / "cv/calibration.png").exists()
    with pytest.raises(mg.InputError, match="2 folds of cells"):
        CliRunner().invoke(cv, [*words, *flags.split()], catch_exceptions=False)
