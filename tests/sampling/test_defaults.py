"""The model and the family of a fit that names neither."""

import numpy as np
import pandas as pd
import pytest
from toy_maps import frame, squares

import mdgm_geo as mg
from mdgm_geo.sampling.api import check_options

UNITS = frame(squares(3, 3))
STEP = np.arange(9) % 3


def loaded(rating, **options):
    rows = pd.DataFrame({"GEOID": UNITS["GEOID"], "y": rating, "n": 10 + np.arange(9), "se": 0.3})
    return mg.load(UNITS, rows, id="GEOID", rating="y", **options)


@pytest.mark.parametrize(
    ("rating", "options", "family"),
    [
        (STEP % 2, {}, "bernoulli"),
        (np.array(["no", "yes"])[STEP % 2], {}, "bernoulli"),
        (STEP, {"trials": "n"}, "bernoulli"),
        (STEP, {"levels": [0, 1, 2], "positive": 2}, "bernoulli"),
        (STEP, {"levels": [0, 1, 2]}, "ordinal"),
        (np.array(["low", "mid", "high"])[STEP], {"levels": ["low", "mid", "high"]}, "ordinal"),
        (STEP % 2, {"exposure": "n"}, "poisson"),
        (STEP % 2, {"standard_error": "se"}, "gaussian"),
    ],
)
def test_the_data_choose_the_family(rating, options, family):
    settings = check_options(loaded(rating, **options))
    assert (settings.model, settings.family) == ("mdgm-graded", family)


@pytest.mark.parametrize("rating", [STEP + 1, STEP % 2 + 1, STEP / 7])
def test_plain_numbers_need_a_family(rating):
    with pytest.raises(mg.InputError, match=r"ordinal.*poisson.*gaussian.*positive"):
        mg.fit(loaded(rating))


@pytest.mark.parametrize(
    "options",
    [
        {"classes": 3},
        {"method": "table"},
        {"spread": False},
        {"family": "observed"},
        {"priors": {"eta": (1, 3)}},
        {"start": {"eta": [0.1, 0.9]}},
    ],
)
def test_an_option_about_classes_needs_a_model_by_name(options):
    data = loaded(STEP % 2)
    with pytest.raises(mg.InputError, match="name the model too") as refusal:
        mg.fit(data, **options)
    model = str(refusal.value).split('model="')[1].split('"')[0]
    assert check_options(data, model=model, **options).model == model
    with pytest.raises(mg.InputError, match="name the model too"):
        mg.cross_validate(data, models=[options])


@pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")
def test_grades_stay_in_the_trace_and_cross_validation_has_three_models():
    data, short = loaded(STEP, trials="n"), {"draws": 30, "warmup": 20, "seed": 1, "progress": False}
    fit = mg.fit(data, **short)
    assert fit.units.filter(regex=r"^p_\d").empty and fit.trace["units/class_probability"].shape == (9, 8)
    models = mg.cross_validate(data, folds=2, **short).settings["models"]
    assert [*models] == ["mdgm-graded", "mdgm-st", "amrf"]
