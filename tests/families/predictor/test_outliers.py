"""Units far outside the rest. The enumeration and calibration tests show that their sampler is exact."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from calibration import GRAPH, KEPT, uniformity
from linked_calibration import deviations, priors_for, simulate
from small_data import quiet_fit, with_ratings

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.models.base import class_posteriors, marginal_likelihood
from mdgm_geo.predictor.joint.state import refill_table
from mdgm_geo.predictor.table import fill_gradient
from mdgm_geo.sampling.loop import advance
from mdgm_geo.sampling.plan import Plan
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings

SIDE, FAR, REGION = 10, [13, 47, 82], [0, 1, 2, 3, 10, 11, 12, 13]
PAIRS = mg.simulate.lattice(SIDE, SIDE).nug.pairs
UNITS = np.arange(SIDE**2)
SMOOTH = 0.5 * np.sin(UNITS // SIDE / 2) * np.cos(UNITS % SIDE / 3)


def town(family, far=(), rise=5.0):
    """Simulated ratings, the same in every unit that is not `far`."""
    rng, raised = np.random.default_rng(1), rise * np.isin(UNITS, far)
    if family == "poisson":
        return with_ratings(
            SIDE**2, PAIRS, UNITS, rng.poisson(40 * np.exp(SMOOTH)), exposure=40 / np.exp(raised)
        )
    if family == "gaussian":
        return with_ratings(SIDE**2, PAIRS, UNITS, rng.normal(SMOOTH + 10 * raised, 0.15))
    ones = np.where(raised, 360, rng.binomial(400, 0.05 * np.exp(SMOOTH)))
    return with_ratings(
        SIDE**2, PAIRS, [*UNITS, *UNITS], np.repeat([1, 0], SIDE**2), count=[*ones, *400 - ones]
    )


def planned(data, family="poisson", **options):
    return Plan(data.nug, data.ratings, Settings(model="mdgm-graded", family=family, **options))


@pytest.mark.parametrize("family", ["poisson", "bernoulli", "gaussian"])
def test_outliers_keep_their_own_values_and_leave_the_rest_alone(family):
    plain, fit = (
        quiet_fit(town(family, far), model="mdgm-graded", family=family, chains=2) for far in ((), FAR)
    )
    widths = [(f.units["predicted_q95"] - f.units["predicted_q05"]).to_numpy() for f in (plain, fit)]
    assert np.delete(widths[1] / widths[0], FAR).mean() < 1.25
    np.testing.assert_allclose(fit.units["predicted"].iloc[FAR], fit.units["observed"].iloc[FAR], rtol=0.05)
    assert np.flatnonzero(fit.trace["units/outlier_probability"] > 0.5).tolist() == FAR
    assert ["far outside the rest" in " ".join(f.notes) for f in (plain, fit)] == [False, True]
    moved = (fit.units["predicted"] - plain.units["predicted"]) / plain.units["predicted_sd"]
    assert np.delete(moved.abs(), FAR).mean() < 0.25


def test_the_default_priors_leave_out_lone_outliers_but_not_a_region():
    def scale(far, **options):
        return planned(town("poisson", far), **options).priors["scale"][0]

    assert scale(FAR) == pytest.approx(scale(()), rel=0.05)
    assert scale(FAR, priors={"outliers": 0}) > 2 * scale(())
    assert planned(town("poisson", REGION, rise=1.3)).priors["scale"][0] > 1.3 * scale(())


@pytest.mark.parametrize(("family", "rise"), [("poisson", 3.0), ("poisson", -3.0), ("gaussian", 0.5)])
def test_a_far_region_has_its_own_level_and_leaves_the_rest_alone(family, rise):
    plain, fit = (
        mg.fit(town(family, far, rise), family=family, seed=1, progress=False) for far in ((), REGION)
    )
    assert ["region of 8 units" in " ".join(f.notes) for f in (plain, fit)] == [False, True]
    now, before = fit.units["predicted"].to_numpy(), plain.units["predicted"].to_numpy()
    raised = np.isin(UNITS, REGION)
    scaled = (now - before) / fit.units["predicted_sd"].to_numpy()
    assert np.abs(scaled[~raised]).mean() < 0.25
    truth = np.exp(SMOOTH + rise) if family == "poisson" else SMOOTH + 10 * rise
    assert (np.abs(now - truth) < 3 * fit.units["predicted_sd"])[raised].all()
    assert (fit.edges["boundary"][raised[PAIRS].sum(axis=1) == 1] == 1).all()


def test_a_region_beside_an_unrated_unit_is_left_to_the_grades():
    data = town("poisson", REGION)
    without = replace(data, ratings=data.ratings.take(data.ratings.unit != 4))
    assert [len(planned(one).family.regions) for one in (data, without)] == [1, 0]


def test_only_a_unit_with_enough_events_can_be_an_outlier():
    data = with_ratings(5, [], range(4), [0, 2, 9, 60], exposure=[30, 0.01, 0.01, 30])
    plan = planned(data)
    candidates = plan.new_chain(np.random.SeedSequence(1)).family.predictor.outliers.candidates
    assert sorted(plan.unit_at[[0, 2, 3]]) == candidates.tolist()


@pytest.mark.parametrize("given", [0.7, -0.1, (0.1, 0), (0.1, 1, -1), (0.1, 1, 1, 1), ()])
def test_a_prior_that_makes_no_sense_is_refused(given):
    with pytest.raises(mg.InputError, match="outliers must be a chance from 0 to"):
        planned(town("poisson"), priors={"outliers": given})


@numba.njit(_nrt=False)
def log_likelihood(chain, gradient):
    state, chances = chain.family.predictor, chain.family.hamiltonian.chances
    log = refill_table(state, chain.model, chain.likelihood, True)
    log += marginal_likelihood(chain.model, chain.likelihood)
    for shift in state.shifts:  # they follow the coefficients, whose slopes so include their prior
        log -= 0.5 * state.priors.precision[state.layout.shifts] * shift**2
    by_beta = class_posteriors(chain.model, chances)
    fill_gradient(state, chances, gradient)
    gradient[state.layout.beta] = by_beta
    return log


@pytest.mark.long
@pytest.mark.parametrize("family", ["bernoulli", "ordinal", "gaussian", "poisson"])
def test_the_gradient_is_right_with_active_units(family):
    """A wrong one would leave the sampler exact, but slow."""
    priors = priors_for("mdgm-graded", family, True)
    ratings = simulate(family, np.arange(12) % 8, 8, priors, np.random.default_rng(1))[0]
    plan = Plan(GRAPH, ratings, Settings(model="mdgm-graded", family=family, priors=priors))
    advance(chain := plan.new_chain(np.random.SeedSequence(1)), 0, 300)
    assert chain.family.predictor.outliers.n_active[0] > 2
    values, (gradient, spare) = chain.family.values[0], np.zeros((2, plan.family.layout.shifts))
    log_likelihood(chain, gradient)
    for j, slope in enumerate(gradient):
        values[j] += 1e-6
        above = log_likelihood(chain, spare)
        values[j] -= 2e-6
        assert (above - log_likelihood(chain, spare)) / 2e-6 == pytest.approx(slope, rel=1e-4, abs=1e-5)
        values[j] += 1e-6


@pytest.mark.long
def test_one_measurement_a_unit_is_calibrated():
    """There is then no spread, and only an outlier has a deviation."""
    rng, ranks, rated = np.random.default_rng(0), [], np.arange(11)
    priors = {"centre": (0, 1), "scale": 0.8, "sigma2": (4, 0.5), "outliers": (0.2, 3, 0)}
    for seed in range(400):
        field = mg.simulate.field(GRAPH, model="mdgm-graded", beta=abs(rng.standard_cauchy()), seed=seed)
        truth = {"scale": abs(rng.normal(0, 0.8)), "sigma": np.sqrt(0.5 / rng.gamma(4))}
        values = (
            rng.normal() + truth["scale"] * (2 * field - 7) / np.sqrt(7) + deviations(0, priors, rated, rng)
        )
        ratings = Ratings.tally(12, rated, rng.normal(values[rated], truth["sigma"]))
        length = {"chains": 1, "warmup": 200, "draws": KEPT * 20, "keep_field": KEPT}
        run = sample(
            GRAPH,
            ratings,
            Settings(model="mdgm-graded", family="gaussian", priors=priors, seed=seed, **length),
        )
        compared = [(values[[0, 9, 11]], run.units.unexplained([0, 9, 11])[run.units.at % 20 == 0])]
        ranks.append(compared + [(value, run.parameters[name][0, ::20]) for name, value in truth.items()])
    assert uniformity(ranks, rng) > 0.001
