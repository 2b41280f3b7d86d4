import pytest
from calibration import PRIORS, smallest_p_value


@pytest.mark.parametrize("family", PRIORS)
def test_each_family(family):
    assert smallest_p_value("mdgm-st", family, 2, replicates=400) > 0.001


def test_calibration_rejects_a_wrong_prior():
    assert smallest_p_value("mdgm-st", "bernoulli", 2, replicates=400, priors={"eta": (4, 3)}) < 0.001


@pytest.mark.long
@pytest.mark.parametrize("family", PRIORS)
@pytest.mark.parametrize("model", ["mdgm-st", "mdgm-ao", "mdgm-rooted", "mrf"])
def test_every_model_with_every_family(model, family):
    assert smallest_p_value(model, family, 3 if model != "mrf" else 2, replicates=2000) > 0.001
