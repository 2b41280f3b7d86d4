import numpy as np
import pytest
from small_data import halves, quiet_fit, with_ratings

import mdgm_geo as mg

PATH = [(0, 1), (1, 2)]


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr(
        "mdgm_geo.sampling.workers.advance", lambda *_: pytest.fail("the sampler was reached")
    )


@pytest.mark.usefixtures("no_sampling")
@pytest.mark.parametrize(
    ("family", "values", "meaning", "message"),
    [
        ("bernoulli", [1, 2, 2], {}, "holds 1, 2. Say which values count as 1"),
        ("bernoulli", [1, 3, 5], {}, "holds 1, 3, 5"),
        ("bernoulli", [1, 1, 1], {"labels": ("bad", "good")}, "holds 'bad'"),
        ("bernoulli", [0, 1, 1], {"exposure": [1, 2, 3]}, "exposure"),
        ("poisson", [3, -99, 1], {}, "-99"),
        ("poisson", [3, 0.5, 1], {}, "0.5"),
        ("poisson", [3, np.inf, 1], {}, "inf"),
        ("poisson", [1, 2, 3], {"positive": (3.0,)}, "without positive"),
        ("gaussian", [1, np.inf, 2], {}, "infinite"),
        ("gaussian", [7, 7, 7], {}, "do not vary"),
        ("gaussian", [1, 2, 1], {"labels": ("low", "high")}, "words"),
        ("ordinal", [1, 2, 3], {"labels": ("a", "b", "c"), "ordered": False}, "order of the words"),
        ("ordinal", [4, 4, 4], {}, "2 to 101 levels"),
        ("observed", [1, 2, 3], {}, "Set classes"),
    ],
)
def test_values_that_a_family_cannot_take(family, values, meaning, message):
    with pytest.raises(mg.InputError, match=message):
        mg.fit(with_ratings(3, PATH, [0, 1, 2], values, **meaning), model="mdgm-st", family=family)


def test_observed_refuses_a_unit_with_two_classes():
    with pytest.raises(mg.InputError, match="in 1 unit"):
        mg.fit(with_ratings(3, PATH, [0, 0, 2], [0, 1, 1]), model="mdgm-st", family="observed")


def test_observed_keeps_the_data_and_imputes_the_rest():
    data = with_ratings(5, [(0, 1), (1, 2), (2, 3), (3, 4)], [0, 1, 3, 4], [7, 7, 7, 7], scale=(3.0, 7.0))
    units = quiet_fit(data, family="observed").units
    assert (units["p_1"].iloc[[0, 1, 3, 4]] == 1).all()
    assert 0.8 < units["p_1"].iloc[2] < 1
    np.testing.assert_allclose(units["predicted"], 3 + 4 * units["p_1"])


def test_gaussian_answers_do_not_depend_on_the_unit_of_measure():
    noise = np.random.default_rng(1).normal(np.repeat(halves(), 3), 0.4)
    pairs, unit = mg.simulate.lattice(6, 6).nug.pairs, np.repeat(np.arange(36), 3)
    plain, dollars, tiny = (
        quiet_fit(with_ratings(36, pairs, unit, origin + scale * noise), family="gaussian")
        for origin, scale in ((0, 1), (1e9, 3e4), (0, 1e-20))
    )
    np.testing.assert_allclose(
        plain.summary().loc[["mu[0]", "mu[1]", "sigma[0]"], "mean"], [0, 1, 0.4], atol=0.15
    )
    np.testing.assert_allclose((dollars.units["predicted"] - 1e9) / 3e4, plain.units["predicted"], atol=1e-6)
    np.testing.assert_allclose(tiny.units["predicted_sd"] * 1e20, plain.units["predicted_sd"], atol=1e-6)
    np.testing.assert_allclose(tiny.summary()["ess_tail"], plain.summary()["ess_tail"], rtol=1e-3)


def test_ordinal_with_positive_predicts_the_chance_of_a_positive():
    prob = [[0.6, 0.3, 0.1], [0.1, 0.2, 0.7]]
    lattice = mg.simulate.lattice(6, 6)
    data = mg.simulate.ratings(
        lattice, halves(), family="ordinal", prob=prob, positive=[2, 3], n_ratings=500, seed=1
    )
    fit = quiet_fit(data, family="ordinal")
    np.testing.assert_allclose(fit.units["predicted"], np.array([0.4, 0.9])[halves()], atol=0.02)
    rows = ["prob[0,1]", "prob[1,3]", "mean_score[0]", "eta[1]"]
    np.testing.assert_allclose(fit.summary().loc[rows, "mean"], [0.6, 0.7, 1.5, 0.9], atol=0.03)


def test_a_rare_class_with_high_counts_is_not_shrunk_by_the_default_prior():
    counts = np.r_[np.zeros(99), 600]
    fit = quiet_fit(with_ratings(100, [(i, i + 1) for i in range(99)], range(100), counts), family="poisson")
    assert fit.units["predicted"].iloc[-1] == pytest.approx(600, rel=0.01)
