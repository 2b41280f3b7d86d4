import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special

import mdgm_geo as mg
from mdgm_geo.simulate.panels import cell_effects, panel_of

LATTICE = mg.simulate.lattice(3, 3)
YEARS = [2020, 2021, 2023]
# A triangle with a tail, a pair and an island.
PAIRS, PARTS = np.array([[0, 1], [1, 2], [0, 2], [2, 3], [4, 5]]), (slice(0, 4), slice(4, 6), slice(6, 7))


def cell_means(data):
    return data.ratings.by_cell().observed.reshape(9, -1)


def smooth_covariance():
    adjacency = np.zeros((7, 7))
    adjacency[tuple(PAIRS.T)] = adjacency[tuple(PAIRS.T[::-1])] = 1
    blocks = [(np.diag(adjacency.sum(axis=1)) - adjacency)[part, part] for part in PARTS]
    return linalg.block_diag(
        *(np.linalg.inv(np.diag(np.linalg.pinv(b)).mean() * b + np.eye(len(b)) / len(b)) for b in blocks)
    )


def series_covariance(steps, autocorrelation):
    free = autocorrelation ** np.abs(np.subtract.outer(steps, steps))
    summed = free - np.outer(free.sum(axis=1), free.sum(axis=1)) / free.sum()
    return summed / np.diag(summed).mean()


def test_the_three_departures_have_the_covariance_of_a_dense_calculation():
    copies, panel = 20_000, panel_of([0, 2, 4, 10], ["a", "b", "c"], 7)
    nug = mg.graphs.NUG(7 * copies, (PAIRS + 7 * np.arange(copies)[:, None, None]).reshape(-1, 2))
    given = {
        "smooth_sd": {"period": 0.8, "question": 0.5, "period:question": 0.6},
        "independent_sd": {"period": 0.4, "period:question": 0.7},
        "autocorrelation": {"period": 0.7, "period:question": 0.3},
    }
    draws = cell_effects(np.random.default_rng(1), nug, panel, given).reshape(copies, -1)
    by_occasion = {
        "period": np.kron(series_covariance([0, 1, 2, 5], 0.7), np.ones((3, 3))),
        "question": np.kron(np.ones((4, 4)), series_covariance([0, 1, 2], 0.0)),
        "period:question": np.kron(series_covariance([0, 1, 2, 5], 0.3), np.eye(3)),
    }
    exact = sum(
        np.kron(
            given["smooth_sd"][kind] ** 2 * smooth_covariance()
            + given["independent_sd"].get(kind, 0) ** 2 * np.eye(7),
            covariance,
        )
        for kind, covariance in by_occasion.items()
    )
    error = np.sqrt((np.outer(np.diag(exact), np.diag(exact)) + exact**2) / copies)
    assert np.abs((draws.T @ draws / copies - exact) / error).max() < 5
    np.testing.assert_allclose(draws.reshape(-1, 12).sum(axis=1), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "mean"),
    [
        ({"eta": [0.5]}, special.expit),
        ({"family": "poisson", "rate": [1], "exposure": np.arange(1, 28).reshape(9, 3)}, np.exp),
        ({"family": "gaussian", "mu": [0], "sigma": 0.5}, lambda x: x),
        (
            {"family": "ordinal", "centre": 0, "scale": 0, "cut": [1]},
            lambda x: 1 + special.expit(x) + special.expit(x - 1),
        ),
    ],
)
def test_a_cell_adds_its_shift_its_departure_and_its_covariate(options, mean):
    shift, (departure, smog) = [0.5, 0, -0.5], np.random.default_rng(0).normal(0, 0.3, (2, 9, 3))
    added = {"shift": shift, "departure": departure, "covariates": {"smog": smog}, "coef": {"smog": 0.5}}
    data = mg.simulate.ratings(LATTICE, 0, periods=YEARS, n_ratings=4000, seed=1, **added, **options)
    expected = mean(shift + departure + 0.5 * (smog - smog.mean()))
    np.testing.assert_allclose(cell_means(data), expected, atol=4 / np.sqrt(4000))
    np.testing.assert_array_equal(data.ratings.covariates[0].by_period, smog)


def test_a_table_is_matched_by_id_and_period():
    sizes = np.arange(27).reshape(9, 3)
    table = pd.DataFrame(sizes, LATTICE.geometry.index, YEARS).iloc[::-1, ::-1]
    data = mg.simulate.ratings(LATTICE, 0, eta=[0.5], periods=YEARS, n_ratings=table)
    np.testing.assert_array_equal(data.ratings.by_cell().n_ratings, sizes.ravel())


@pytest.mark.parametrize(
    ("periods", "gaps"), [(YEARS, [1, 2]), (["2022Q4", "2023Q1", "2023Q4"], [1, 3]), (list("cab"), [1, 1])]
)
def test_labels_give_the_gaps(periods, gaps):
    data = mg.simulate.ratings(LATTICE, 0, eta=[0.5], periods=periods)
    found = np.diff(data.ratings.panel.times)
    assert data.periods == list(map(str, periods))
    assert (found / found[0]).tolist() == gaps


def test_a_visits_answers_share_its_effect_and_its_rater():
    asked = {"periods": [1, 2], "questions": ["a", "b"], "n_ratings": np.tile([60, 40, 0, 50], (9, 1))}
    shared = {"groups": {"rater": 5}, "group_sd": {"rater": 0, "visit": 2}}
    data = mg.simulate.ratings(LATTICE, 0, family="gaussian", mu=[0], sigma=1e-6, seed=1, **asked, **shared)
    ratings = data.ratings
    rater, visit = ratings.groups
    columns = {"y": ratings.value, "rater": rater.member, "place": ratings.cell // 2}
    by_visit = pd.DataFrame(columns).groupby(visit.member)
    assert (visit.name, visit.size, by_visit.size().max()) == ("visit", 9 * 110, 2)
    assert (by_visit.max() - by_visit.min()).max().max() < 1e-4
    assert by_visit["y"].mean().std() == pytest.approx(2, abs=4 * 2 / np.sqrt(2 * visit.size))


@pytest.mark.parametrize(("n_ratings", "groups"), [(1, []), (2, ["visit"])])
def test_visits_are_a_grouping_where_load_makes_one(n_ratings, groups):
    data = mg.simulate.ratings(LATTICE, 0, eta=[0.5], questions=["a", "b"], n_ratings=n_ratings)
    assert [grouping.name for grouping in data.ratings.groups] == groups


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shift": [1, -1]}, "Give periods or questions"),
        ({"periods": [2020]}, "two or more"),
        ({"periods": 3}, "two or more"),
        ({"questions": ["a", "a"]}, "each once"),
        ({"periods": [2021, 2020]}, "must rise"),
        ({"periods": range(601)}, "the limit is 600"),
        ({"periods": YEARS, "shift": [1, -1]}, "each of the 3 periods"),
        ({"periods": YEARS, "n_ratings": [1, 2, 3]}, "a row for each of the 9 units"),
        ({"periods": YEARS, "departure": pd.DataFrame(0, LATTICE.geometry.index, [1, 2, 3])}, "its columns"),
        ({"periods": YEARS, "autocorrelation": 1}, "under 1"),
        ({"periods": YEARS, "smooth_sd": -1}, "0 or more"),
        ({"periods": YEARS, "smooth_sd": {"question": 1}}, "by 'period'"),
        ({"periods": YEARS, "family": "observed", "eta": None}, "has no periods"),
        ({"questions": ["a", "b"], "autocorrelation": 0.5}, "needs periods"),
        ({"questions": ["a", "b"], "oversample": 2}, "share one weight"),
        ({"questions": ["a", "b"], "groups": {"visit": 3}}, "made for you"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(mg.InputError, match=message):
        mg.simulate.ratings(LATTICE, 0, **{"eta": [0.5], **options})
