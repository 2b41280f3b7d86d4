import pytest
from linked_calibration import smallest_p_value

FAMILIES = ["bernoulli", "ordinal", "gaussian", "poisson"]
LEVEL = 0.001


@pytest.mark.parametrize(
    "family",
    ["bernoulli", "gaussian", *(pytest.param(f, marks=pytest.mark.long) for f in ("ordinal", "poisson"))],
)
def test_the_graded_model_is_calibrated(family):
    assert smallest_p_value("mdgm-graded", family, 8, 200, thinning=15) > LEVEL


@pytest.mark.long
def test_calibration_notices_a_wrong_prior():
    assert smallest_p_value("mdgm-graded", "poisson", 8, 100, thinning=15, wrong={"group_sd": 0.15}) < LEVEL


@pytest.mark.long
@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("model", ["mdgm-graded", "mdgm-st", "mdgm-ao", "mdgm-rooted", "mrf"])
def test_every_true_posterior_is_calibrated(model, family, adjusted):
    classes, replicates = (8, 600) if model == "mdgm-graded" else (2 + adjusted, 300)
    assert smallest_p_value(model, family, classes, replicates, adjusted=adjusted) > LEVEL
