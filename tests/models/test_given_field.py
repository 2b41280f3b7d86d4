"""What is worked out from a fit's kept fields, against enumeration on a tiny graph."""

import itertools
from collections import Counter
from dataclasses import replace

import enumeration
import numpy as np
import pytest
from enumeration import CORNERS, FAILURES, PAIRS, SUCCESSES, dag_prior, list_dags
from figures import areal, quick_fit, squares
from scipy import stats

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings

UNITS = len(SUCCESSES)
FIELDS = np.array(list(itertools.product(range(2), repeat=UNITS)))


def tiny_fit(model, **options):
    ratings = Ratings.tally(
        UNITS, np.tile(np.arange(UNITS), 2), np.repeat([1, 0], UNITS), count=SUCCESSES + FAILURES
    )
    data = areal(squares(3)[:UNITS], ratings=ratings)
    nug = mg.graphs.NUG(UNITS, PAIRS, corner=[pair in CORNERS for pair in PAIRS])
    return quick_fit(replace(data, nug=nug), model=model, **options)


@pytest.mark.parametrize("model", ["mdgm-st", "mdgm-ao", "mdgm-rooted", "amrf"])
def test_the_most_probable_field_is_that_of_enumeration(model, monkeypatch):
    fit = tiny_fit(model, keep_field=True)
    beta, eta = fit.summary()["median"]["beta"], fit.summary()["mean"][["eta[0]", "eta[1]"]].to_numpy()
    monkeypatch.setattr(enumeration, "BETAS", np.array([beta]))
    if model == "amrf":
        prior = np.exp(beta * sum(FIELDS[:, a] == FIELDS[:, b] for a, b in PAIRS))
    else:
        dags = list_dags(model, UNITS, PAIRS, CORNERS)
        prior = sum(mass * dag_prior(FIELDS, 2, arcs)[:, 0] for arcs, mass in dags.items())
    likelihood = (eta[FIELDS] ** SUCCESSES * (1 - eta[FIELDS]) ** FAILURES).prod(axis=1)
    assert fit.most_probable_field().tolist() == FIELDS[(prior * likelihood).argmax()].tolist()


def held_at(fit, field, beta):
    """The fit, as if every draw had this field and this beta."""
    trace = fit.trace.copy(deep=True)
    trace["field"]["z"].data[:], trace["posterior"]["beta"].data[:] = field, beta
    return mg.Fit(trace, fit.data)


@pytest.mark.parametrize(
    ("model", "draws"),
    [
        (model, n) if n < 1000 else pytest.param(model, n, marks=pytest.mark.long)
        for model in ("mdgm-ao", "mdgm-rooted")
        for n in (200, 5000)
    ],
)
def test_a_dag_is_drawn_with_its_chance_given_the_field(model, draws, monkeypatch):
    field, beta = np.array([1, 0, 1, 0, 1, 1, 0, 0]), 3.0
    fit, generator = held_at(tiny_fit(model), field, beta), np.random.default_rng(1)
    monkeypatch.setattr(enumeration, "BETAS", np.array([beta]))
    prior = list_dags(model, UNITS, PAIRS, CORNERS)
    mass = {arcs: weight * dag_prior(field[None], 2, arcs).item() for arcs, weight in prior.items()}
    found = Counter(frozenset(map(tuple, fit.draw_dag(seed=generator).arcs.tolist())) for _ in range(draws))

    def misfit(weights):
        expected = draws * np.array([*weights.values()]) / sum(weights.values())
        seen, rare = np.array([found[arcs] for arcs in weights]), expected < 3
        pooled = [np.append(x[~rare], x[rare].sum()) if rare.any() else x for x in (seen, expected)]
        return stats.chisquare(*pooled).pvalue

    assert found.keys() <= mass.keys() and misfit(mass) > 1e-4 > misfit(prior)


@pytest.mark.parametrize("model", ["mdgm-ao", "mdgm-rooted"])
def test_with_no_dependence_the_graphs_moves_have_the_rate_of_their_proposals(model):
    rates = held_at(tiny_fit(model), 0, 0.0).acceptance_rates()
    degrees = np.bincount(np.ravel(PAIRS))
    steps = sum(2 / max(degrees[a], degrees[b]) / (5 if a < 5 else 2) for a, b in PAIRS) / 2
    assert rates.to_dict() == pytest.approx({"beta": 0, "graph": 1 if model == "mdgm-ao" else steps})


def test_the_exchange_step_refuses_some_moves_and_has_no_dag():
    fit = tiny_fit("mrf", method="exchange", draws=2000, warmup=1000)
    assert [*fit.acceptance_rates().index] == ["beta"] and 0.25 < fit.acceptance_rates()["beta"] < 0.75
    with pytest.raises(mg.InputError, match="no tree or DAG"):
        fit.draw_dag()
