import numpy as np
import pytest
from enumeration import FAILURES, PAIRS, SUCCESSES
from exactness import MOST_ERRORS, RUNS, binomial_ratings
from graded_enumeration import PRIORS, exact_graded
from small_data import quiet_fit, rated_lattice, with_ratings

import mdgm_geo as mg
from mdgm_geo.graphs import NUG
from mdgm_geo.predictor import family as linked
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings

WEIGHTS = np.array([1, 4, 0.3, 1, 2, 1, 1.0])


def errors_against(exact, draws, **options):
    """Each quantity's largest distance from enumeration, in Monte Carlo standard errors."""
    nug, ratings = NUG(len(SUCCESSES), PAIRS), binomial_ratings(SUCCESSES, FAILURES)
    settings = {
        "model": "mdgm-graded",
        "chains": 1,
        "draws": draws,
        "warmup": 300,
        "priors": PRIORS,
        **options,
    }
    runs = [sample(nug, ratings, Settings(seed=seed, **settings)) for seed in range(RUNS)]
    found = {
        "probabilities": [run.class_probabilities for run in runs],
        "predicted": [run.predicted for run in runs],
        "inclusion": [run.edge_columns["inclusion"] for run in runs],
        "beta_angle": [np.arctan(run.parameters["beta"]).mean() for run in runs],
    }
    found |= {
        name: [run.parameters[name].mean() for run in runs] for name in PRIORS if name in runs[0].parameters
    }
    # 1e-3 allows for the grids in the enumeration.
    return {
        name: np.max(
            (np.abs(np.mean(values, axis=0) - exact[name]) - 1e-3 * np.abs(exact[name]))
            / (np.std(values, axis=0, ddof=1) / np.sqrt(RUNS) + 1e-12)
        )
        for name, values in found.items()
    }


@pytest.mark.parametrize("draws", [2000, pytest.param(40_000, marks=pytest.mark.long)])
@pytest.mark.parametrize(("grades", "weights"), [(2, None), (3, WEIGHTS), (5, None)])
def test_it_matches_enumeration(grades, weights, draws):
    errors = errors_against(exact_graded(grades, weights), draws, classes=grades, edge_weights=weights)
    assert max(errors.values()) < MOST_ERRORS, errors


@pytest.mark.parametrize("draws", [2000, pytest.param(40_000, marks=pytest.mark.long)])
def test_two_free_classes_with_spread_match_enumeration(draws):
    priors = {name: PRIORS[name] for name in ("centre", "spread")}
    errors = errors_against(exact_graded(2, free=True), draws, model="mdgm-st", spread=True, priors=priors)
    assert max(errors.values()) < MOST_ERRORS, errors


@pytest.mark.long
def test_it_matches_enumeration_while_units_are_seldom_active(monkeypatch):
    new = linked.new_outliers

    def seldom_active(*given):
        return new(*given)._replace(update_probability=np.full(len(SUCCESSES), 0.2))

    monkeypatch.setattr(linked, "new_outliers", seldom_active)
    # A longer warm-up would make every unit active.
    errors = errors_against(exact_graded(2), 10_000, classes=2, warmup=20)
    assert max(errors.values()) < MOST_ERRORS, errors


def test_enumeration_notices_a_wrong_prior():
    errors = errors_against(exact_graded(3), 2000, classes=3, priors=PRIORS | {"beta": 1.2})
    assert errors["beta_angle"] > MOST_ERRORS


@pytest.mark.parametrize("grades", [2, 8])
def test_a_boundary_is_a_gap_wider_than_the_grades_sd(grades):
    fit = quiet_fit(rated_lattice(), model="mdgm-graded", classes=grades, keep_field=True)
    fields = fit.trace["field/z"].to_numpy().astype(int)
    gaps = np.abs(np.diff(fields[..., fit.data.nug.pairs]))[..., 0]
    expected = gaps > (0 if grades == 2 else fields.std(axis=-1, keepdims=True) + 1e-9)
    np.testing.assert_allclose(fit.edges["boundary"], expected.mean(axis=(0, 1)), atol=0.003)
    between_halves = np.ptp(fit.data.nug.pairs % 6 // 3, axis=1) == 1
    assert fit.edges["boundary"][between_halves].mean() > 2 * fit.edges["boundary"][~between_halves].mean()


LATTICE = mg.simulate.lattice(6, 6)
STAR = [(0, i) for i in range(1, 400)]
EXTREMES = {
    "all zeros": (mg.simulate.ratings(LATTICE, 0, eta=[0], n_ratings=9), {}),
    "all ones": (mg.simulate.ratings(LATTICE, 0, eta=[1], n_ratings=200_000), {}),
    "no counts": (mg.simulate.ratings(LATTICE, 0, family="poisson", rate=[0]), {"family": "poisson"}),
    "one level": (with_ratings(2, [(0, 1)], [0, 1], [2, 2], scale=(1, 2, 3, 4)), {"family": "ordinal"}),
    "no ratings": (LATTICE, {}),
    "one unit": (with_ratings(1, [], [0, 0, 0], [1, 0, 1]), {}),
    "one measurement each": (with_ratings(3, [], [0, 1, 2], [1e9, 2e9, 4e9]), {"family": "gaussian"}),
    "no scatter": (with_ratings(2, [(0, 1)], [0, 0, 1, 1], [1, 1, 2, 2]), {"family": "gaussian"}),
    "no edges": (with_ratings(5, [], range(5), [1, 0, 1, 1, 0]), {}),
    "a hub": (
        with_ratings(400, STAR, range(400), np.arange(400) % 2, count=500),
        {"warmup": 50, "draws": 50},
    ),
    "huge beta": (rated_lattice(n_ratings=200_000), {"start": {"beta": 1e9}, "priors": {"beta": 1e12}}),
    "no warm-up": (rated_lattice(), {"warmup": 0, "draws": 1}),
}


@pytest.mark.parametrize("model", ["mdgm-graded", "mdgm-st"])
@pytest.mark.parametrize("case", EXTREMES)
def test_extreme_data_give_finite_results(case, model):
    data, options = EXTREMES[case]
    fit = quiet_fit(data, model=model, spread=True, **options)
    assert np.isfinite(fit.units.drop(columns=["observed", "geometry"]).to_numpy(float)).all()
    assert np.isfinite(fit.edges.drop(columns=["id_a", "id_b", "geometry"]).to_numpy(float)).all()
    assert all(np.isfinite(values).all() for values in fit.trace["posterior"].data_vars.values())
    assert fit.label in repr(fit)


@pytest.mark.parametrize(
    ("family", "options"), [("bernoulli", {"n_ratings": 200_000}), ("poisson", {"exposure": 1e7})]
)
def test_with_very_many_ratings_each_unit_keeps_its_own_rate(family, options):
    field = mg.simulate.field(LATTICE, model="mdgm-graded", beta=2.5, seed=1)
    data = mg.simulate.ratings(
        LATTICE, field, family=family, centre=-1, scale=1, spread=0.3, seed=1, **options
    )
    units = quiet_fit(data, model="mdgm-graded", family=family).units
    rate = units["observed"]
    error = np.sqrt(rate * (1 - rate) / 200_000 if family == "bernoulli" else rate / 1e7)
    np.testing.assert_array_less(np.abs(units["predicted"] - rate), 0.25 * error)
    np.testing.assert_allclose(units["predicted_sd"], error, rtol=0.12)


def test_a_change_of_unit_changes_no_conclusion():
    field = mg.simulate.field(LATTICE, model="mdgm-graded", beta=2.5, seed=1)
    fits = []
    for size in (1.0, 2.0**20):
        truth = {"centre": 5 * size, "scale": size, "spread": size / 4, "sigma": size}
        data = mg.simulate.ratings(LATTICE, field, family="gaussian", n_ratings=4, seed=1, **truth)
        fits.append(
            quiet_fit(data, model="mdgm-graded", family="gaussian", draws=2000).units["predicted"] / size
        )
    np.testing.assert_allclose(*fits, atol=0.06)


def test_chains_agree_where_the_units_fall_into_two_distinct_levels():
    data = rated_lattice(side=10, n_ratings=30)
    fits = [
        quiet_fit(data, model="mdgm-graded", chains=1, start={"scale": scale}) for scale in (0.9, 1.8, 3.6)
    ]
    assert np.ptp([fit.summary().loc["scale", "median"] for fit in fits]) < 0.3
