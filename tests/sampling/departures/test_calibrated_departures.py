"""Simulation-based calibration with an island, empty cells, an empty period, a covariate and raters."""

import numpy as np
import pytest
from calibration import GRAPH, KEPT, uniformity
from linked_calibration import deviations
from panel_prior import draw_panel
from scipy import special

import mdgm_geo as mg
from mdgm_geo.data.covariates import Covariate, Grouping
from mdgm_geo.data.panel import Panel
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings

PERIODS = Panel(tuple("abcde"), (0.0, 1.0, 2.0, 3.0, 6.0))
QUESTIONS = Panel(questions=tuple("xyz"))
BOTH = Panel(tuple("abc"), (0.0, 1.0, 3.0), tuple("xy"))
FAMILIES = ["bernoulli", "ordinal", "gaussian", "poisson"]
LEVEL = 0.001


def priors_for(model, family):
    size = 1000.0 if family == "gaussian" else 1.0
    sds = {"spread": 0.5, "coef": 0.5, "group_sd": 0.5, "shift": 0.6, "smooth_sd": 0.7, "independent_sd": 0.6}
    sds |= {"scale": 0.8} if model == "mdgm-graded" else {}
    own = {"gaussian": {"sigma2": (4, 3e6)}, "ordinal": {"cut": 1.5}}.get(family, {})
    own |= {"outliers": (0.1, 1.5 * size, 0)} if model == "mdgm-graded" else {}
    return {"centre": (0.5 * size, size)} | {name: sd * size for name, sd in sds.items()} | own


def simulate(family, panel, field, classes, priors, rng):
    design = np.random.default_rng(3)
    counts = design.poisson(design.gamma(0.7, 4, (12, panel.size)))
    counts[6], counts[:, 2] = 0, counts[:, 2] * (panel != PERIODS)
    unit, occasion = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), panel.size)
    # The sample shifts between occasions, and each rater has only one.
    renter, rater = 1.0 * (design.random(unit.size) < 0.2 + 0.1 * occasion), 2 * occasion + unit % 2

    truth, added = draw_panel(rng, 1, GRAPH.pairs, 12, panel.times, panel.shape[1], priors)
    truth = {name: value[0] for name, value in truth.items()}
    truth |= {name: abs(rng.normal(0, priors[name])) for name in ("scale", "spread") if name in priors}
    if "scale" in truth:
        truth["centre"] = rng.normal(*priors["centre"])
        levels = (
            truth["centre"] + truth["scale"] * (2 * np.arange(classes) - classes + 1) / (classes - 1) ** 0.5
        )
    else:
        levels = np.sort(rng.normal(*priors["centre"], classes))
    cells = (levels[field] + deviations(truth["spread"], priors, unit, rng))[:, None] + added.reshape(12, -1)
    truth |= {"coef": rng.normal(0, priors["coef"], 1), "group_sd": abs(rng.normal(0, priors["group_sd"], 1))}
    eta = cells[unit, occasion] + truth["coef"] * (renter - renter.mean())
    eta += rng.normal(0, truth["group_sd"], 2 * panel.size)[rater]
    more = {
        "covariates": (Covariate("renter", renter),),
        "groups": (Grouping("rater", rater, 2 * panel.size),),
    }
    if family == "bernoulli":
        value = rng.random(eta.size) < special.expit(eta)
    elif family == "poisson":
        value = rng.poisson(np.exp(eta))
    elif family == "gaussian":
        truth["sigma"] = np.sqrt(3e6 / rng.gamma(4))
        value = rng.normal(eta, truth["sigma"])
    else:
        truth["cut"] = abs(rng.normal(0, priors["cut"], 2)).cumsum()
        value, more["scale"] = np.searchsorted([0, *truth["cut"]], rng.logistic(eta)), (0, 1, 2, 3)
    return Ratings.tally(12, unit, value, occasion=occasion, panel=panel, **more), truth, cells


def smallest_p_value(model, family, panel, replicates, thinning=30, **wrong):
    rng, ranks, priors = np.random.default_rng(0), [], priors_for(model, family)
    if model == "mdgm-graded" and panel.periods:
        priors["patches"] = 1.2 * priors["shift"]
    classes = 8 if model == "mdgm-graded" else 2
    options = {"model": model, "family": family, "classes": classes, "priors": priors | wrong, "spread": True}
    for seed in range(replicates):
        field = mg.simulate.field(
            GRAPH, model=model, beta=abs(rng.standard_cauchy()), classes=classes, seed=seed
        )
        ratings, truth, cells = simulate(family, panel, field, classes, priors, rng)
        run = sample(
            GRAPH, ratings, Settings(chains=1, seed=seed, warmup=300, draws=KEPT * thinning, **options)
        )
        units = [0, 6, 9, 11]
        first, *_, third = [view.on_link_scale(units)[::thinning] for view in run.units.each_occasion()[:3]]
        compared = [(cells[units, 0], first), (cells[units, 2] - cells[units, 0], third - first)]
        ranks.append(
            compared + [(value, run.parameters[name][0, ::thinning]) for name, value in truth.items()]
        )
    return uniformity(ranks, rng)


def test_periods_and_questions_together_are_calibrated():
    assert smallest_p_value("mdgm-graded", "gaussian", BOTH, 100, thinning=10) > LEVEL


@pytest.mark.long
@pytest.mark.parametrize("panel", [PERIODS, QUESTIONS, BOTH], ids=["periods", "questions", "both"])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_calibrated(family, panel):
    assert smallest_p_value("mdgm-graded", family, panel, 400) > LEVEL


@pytest.mark.long
@pytest.mark.parametrize("model", ["mdgm-st", "mdgm-ao", "mdgm-rooted", "mrf"])
def test_every_true_posterior_is_calibrated(model):
    assert smallest_p_value(model, "bernoulli", PERIODS, 300) > LEVEL


@pytest.mark.long
def test_calibration_notices_a_wrong_prior():
    assert smallest_p_value("mdgm-graded", "poisson", PERIODS, 200, independent_sd=0.2) < LEVEL
