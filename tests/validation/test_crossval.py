import shutil
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from figures import areal, rook_pairs, squares, town, words
from simulated import PARAMETERS, halves

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.experiments.validation import api as crossval
from mdgm_geo.experiments.validation.calibration_plot import calibration_groups

pytestmark = pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")

ST = {"model": "mdgm-st"}
QUICK = {
    "models": "mdgm-st",
    "folds": 3,
    "chains": 2,
    "draws": 200,
    "warmup": 100,
    "seed": 1,
    "progress": False,
}


def quick(data, **options):
    return mg.cross_validate(data, **{"models": ["mdgm-st", "amrf"], **QUICK, **options})


def test_san_francisco_matches_the_independent_table(shared):
    folder = shared / "data" / "sf_litter"
    data = mg.load(
        folder / "block_groups.shp",
        folder / "ratings.csv",
        id="GEOID",
        rating="sidewalk_litter",
        positive=[4, 5],
    )
    models = [{"name": "two", **ST}, {"name": "three", **ST, "classes": 3}]
    table = mg.cross_validate(data, models=models, folds=5, seed=1, chains=2, progress=False).summary()
    for name, scores, tolerance in [
        ("overall rate", [0.2141, 0.5664], 0.0001),
        ("neighbours pooled", [0.1583, 0.5059], 0.0001),
        ("two", [0.1644, 0.5114], 0.002),
        ("three", [0.1583, 0.5089], 0.002),
    ]:
        assert table.loc[name, ["mae", "log_loss"]].tolist() == pytest.approx(scores, abs=tolerance)


@pytest.mark.parametrize("family", PARAMETERS)
def test_the_true_family_beats_the_overall_rate(family):
    table = quick(halves(family), family=family).summary(reference="overall rate")
    assert set(table.index) == {"mdgm-st", "overall rate", "neighbours pooled"}
    for score in ("mae", "log_loss"):
        assert table.loc["mdgm-st", f"{score}_diff"] < -3 * table.loc["mdgm-st", f"{score}_se"]


def test_a_held_out_units_ratings_never_reach_its_forecast():
    data = town()
    ratings = data.ratings
    flipped = Ratings.tally(
        36,
        ratings.unit,
        np.where(ratings.unit == 0, 6 - ratings.value, ratings.value),
        count=ratings.count,
        positive=ratings.positive,
    )
    before, after = (quick(one).predictions for one in (data, replace(data, ratings=flipped)))
    same_fold = before["fold"] == "1"
    assert "u0" in before["id"][same_fold].tolist()
    assert before["predicted"][same_fold].equals(after["predicted"][same_fold])
    assert not before["predicted"][~same_fold].equals(after["predicted"][~same_fold])


def test_with_positive_every_family_is_scored_on_the_0_1_outcome():
    result = quick(town(), models=["mdgm-st", {**ST, "family": "ordinal", "classes": 3}])
    table, rows = result.summary(), result.predictions
    assert set(table["outcome"]) == {"0/1 rating"}
    assert {"mdgm-st, bernoulli, 2 classes", "mdgm-st, ordinal, 3 classes"} < set(table.index)
    share, chance = rows["observed"], rows["predicted"]
    expected = -share * np.log(chance) - (1 - share) * np.log(1 - chance)
    assert rows["log_loss"].to_numpy() == pytest.approx(expected.to_numpy())


def test_log_losses_of_different_outcomes_are_never_compared():
    result = quick(halves("ordinal"), models=[{**ST, "family": "ordinal"}, {**ST, "family": "gaussian"}])
    table = result.summary()
    assert table.groupby("outcome")["log_loss_diff"].agg(["size", "min"]).to_numpy().tolist() == [
        [3, 0],
        [3, 0],
    ]
    against = result.summary(reference="mdgm-st, ordinal").loc["mdgm-st, gaussian"]
    assert np.isnan(against["log_loss_diff"])
    assert np.isfinite(against["mae_diff"])
    assert "only within one outcome" in str(result)


def test_a_candidates_numbers_depend_on_neither_its_rivals_nor_the_executor():
    alone = quick(town(), folds=None, holdout=5, repeats=3, workers=1).summary()
    with ThreadPoolExecutor(3) as pool:
        both = quick(town(), folds=None, holdout=5, repeats=3, models=["amrf", "mdgm-st"], executor=pool)
    assert both.summary().loc[alone.index, "log_loss"].equals(alone["log_loss"])


def test_a_failed_fit_costs_only_its_candidate_until_the_rerun(tmp_path, monkeypatch):
    fit_fold = crossval._fit_fold

    def fail_once(nug, ratings, settings, held, seed):
        if settings.model == "amrf" and 0 in held:
            raise MemoryError("too large")
        return fit_fold(nug, ratings, settings, held, seed)

    options = {"models": ["mdgm-st", "amrf"], "out": tmp_path}
    with monkeypatch.context() as patch, pytest.warns(mg.FitWarning, match="1 fit failed"):
        patch.setattr(crossval, "_fit_fold", fail_once)
        broken = quick(town(), **options)
    assert list(broken.failures.values()) == ["MemoryError: too large"]
    assert broken.summary()["log_loss"].isna().to_dict() == {
        name: name == "amrf" for name in ("mdgm-st", "amrf", "overall rate", "neighbours pooled")
    }
    assert "too large" in str(broken)
    assert quick(town(), **options).summary().equals(quick(town(), models=options["models"]).summary())


def test_unconverged_fits_are_reported():
    with pytest.warns(mg.FitWarning, match="R-hat is over"):
        assert "R-hat" in str(quick(town(), draws=10, warmup=0))


@pytest.mark.parametrize(
    ("data", "options", "message"), [(town(positive=(5,)), {}, "data is"), (town(), {"folds": 4}, "folds is")]
)
def test_a_folder_refuses_other_data_and_other_folds(tmp_path, data, options, message):
    quick(town(), out=tmp_path)
    with pytest.raises(mg.InputError, match=message):
        quick(data, out=tmp_path, **options)


@pytest.mark.filterwarnings("ignore:Some fits were made by")
def test_a_saved_cross_validation_of_format_1_resumes_with_nothing_to_do(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "fixtures" / "cross_validation_1.jsonl", tmp_path / "tasks.jsonl")
    # The bare class refuses every task.
    result = quick(areal(squares(3), rook_pairs(3)), out=tmp_path, executor=Executor())
    assert result.summary().loc["mdgm-st", "log_loss"] == pytest.approx(0.7372656)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": []}, "empty"),
        ({"models": ["mdgm"]}, "no model 'mdgm'"),
        ({"models": [{"seed": 2}]}, "cannot set 'seed'"),
        ({"models": ["mdgm-st", {**ST, "classes": 2}]}, "twice"),
        ({"models": [{"name": "a"}, {"name": "a", **ST}]}, "taken"),
        ({"models": [{"name": "overall rate"}]}, "taken"),
        ({"models": ["amrf", {"family": "poisson"}]}, "positive"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(mg.InputError, match=message):
        quick(town(), out=tmp_path / "cv", **options)
    assert not (tmp_path / "cv").exists()


def test_users_names_stay_text_on_every_page(tmp_path):
    name = "=<b>$\\frac$"
    result = quick(halves(), models=[{"name": name}], out=tmp_path)
    assert "<b>" not in result._repr_html_()
    assert "simulated" in str(result)
    assert f"'{name}" in pd.read_csv(tmp_path / "summary.csv")["predictor"].tolist()
    figure = mg.plot_calibration(result)
    assert [ax.get_title() for ax in figure.axes] == [name, "overall rate", "neighbours pooled"]
    assert "simulated" in words(figure)
    plt.close(figure)


def test_calibration_intervals_cover_a_calibrated_forecast_nine_times_in_ten():
    generator, covered = np.random.default_rng(1), []
    for _ in range(40):
        chance, sizes = generator.uniform(0.1, 0.9, 500), generator.integers(1, 20, 500)
        # Units differ from their forecasts, so binomial intervals would be too narrow.
        observed = generator.binomial(sizes, generator.beta(3 * chance, 3 * (1 - chance))) / sizes
        rows = pd.DataFrame({"id": range(500), "n_ratings": sizes, "observed": observed, "predicted": chance})
        groups = calibration_groups(pd.concat([rows] * 3, ignore_index=True))
        covered += list((groups["observed"] - groups["predicted"]).abs() < groups["margin"])
    assert len(covered) == 400
    assert np.mean(covered) == pytest.approx(0.9, abs=4 * 0.015)
