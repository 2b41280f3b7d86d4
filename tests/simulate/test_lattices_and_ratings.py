import numpy as np
import pandas as pd
import pytest

import mdgm_geo as mg

DATA = mg.simulate.lattice(2, 2)
FIELD = np.array([0, 1, 1, 0])
PROB = [[0.7, 0.2, 0.1], [0.1, 0.3, 0.6]]


@pytest.mark.parametrize("contiguity", ["rook", "queen"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (11, 3)])
def test_a_lattice_graph_is_that_of_its_squares(shape, contiguity):
    data = mg.simulate.lattice(*shape, contiguity=contiguity)
    squares = list(data.geometry)
    shared = {(i, j): a & b for i, a in enumerate(squares) for j, b in enumerate(squares) if i < j}
    touching = {pair: part.length == 0 for pair, part in shared.items() if not part.is_empty}
    expected = {pair: corner for pair, corner in touching.items() if contiguity == "queen" or not corner}
    assert dict(zip(map(tuple, data.nug.pairs.tolist()), data.nug.corner, strict=True)) == expected
    assert data.simulated and data.units.n_ratings.sum() == 0
    assert data.units.index.is_unique and data.units.index.is_monotonic_increasing


@pytest.mark.parametrize(
    ("options", "means", "sds"),
    [
        ({"eta": [0.2, 0.9]}, [0.2, 0.9], [0.4, 0.3]),
        ({"family": "gaussian", "mu": [-5, 5e4], "sigma": [1, 100]}, [-5, 5e4], [1, 100]),
        ({"family": "poisson", "rate": [1, 9], "exposure": 4}, [1, 9], [0.5, 1.5]),
        ({"family": "ordinal", "prob": PROB}, [1.4, 2.5], [0.44**0.5, 0.45**0.5]),
        ({"family": "ordinal", "prob": PROB, "positive": [3]}, [0.1, 0.6], [0.3, 0.24**0.5]),
    ],
)
def test_ratings_have_their_class_mean_and_spread(options, means, sds):
    size = 20_000
    data = mg.simulate.ratings(DATA, FIELD, n_ratings=size, seed=1, **options)
    means, sds, tally = np.take(means, FIELD), np.take(sds, FIELD), data.ratings
    assert data.simulated and (data.units.n_ratings == size).all()
    assert (np.abs(data.units.observed - means) < 4 * sds / size**0.5).all()
    squares = (tally.recoded / options.get("exposure", 1) - means[tally.unit]) ** 2
    assert np.sqrt(tally.total(squares) / size) == pytest.approx(sds, rel=0.04)


def test_series_are_matched_by_id_and_units_can_stay_unrated():
    field = pd.Series([0, 1, 2, 3], index=DATA.units.index).iloc[::-1]
    data = mg.simulate.ratings(DATA, field, family="observed", n_ratings=[1, 1, 0, 1])
    np.testing.assert_array_equal(data.units.observed, [0, 1, np.nan, 3])


def test_the_seed_fixes_the_ratings():
    first, again, other = (
        mg.simulate.ratings(DATA, FIELD, family="gaussian", mu=[0, 1], sigma=1, seed=seed).units.observed
        for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)


@pytest.mark.parametrize(
    ("field", "options", "message"),
    [
        (FIELD, {}, "needs eta"),
        (FIELD, {"eta": [0.1]}, "each class"),
        (FIELD, {"eta": [0.1, 1.2]}, "from 0 to 1"),
        (FIELD, {"eta": [0.1, 0.9], "mu": [0, 1]}, "has no mu"),
        (FIELD, {"eta": [0.1, 0.9], "n_ratings": 1.5}, "whole numbers"),
        (FIELD, {"family": "beta"}, "Unknown family"),
        (FIELD, {"family": "ordinal", "prob": [[0.5, 0.4]] * 2}, "sum to 1"),
        (FIELD, {"family": "ordinal", "prob": PROB, "positive": [4]}, "ratings 1 to 3"),
        (FIELD, {"family": "poisson", "rate": [1, 2], "exposure": 0}, "above 0"),
        (FIELD, {"family": "gaussian", "mu": [0, 1], "sigma": 1, "n_ratings": 10**9}, "At most"),
        (FIELD, {"family": "observed", "n_ratings": 2}, "1 for a unit that is seen"),
        (FIELD[:3], {"family": "observed"}, "4 values"),
        (pd.Series(FIELD), {"family": "observed"}, "index"),
    ],
)
def test_bad_ratings_options_are_explained(field, options, message):
    with pytest.raises(mg.InputError, match=message):
        mg.simulate.ratings(DATA, field, **options)


@pytest.mark.parametrize(
    ("shape", "contiguity", "message"),
    [((0, 3), "rook", "rows"), ((3, 3), "bishop", "contiguity"), ((10**5, 10**5), "rook", "at most")],
)
def test_bad_lattices_are_explained(shape, contiguity, message):
    with pytest.raises(mg.InputError, match=message):
        mg.simulate.lattice(*shape, contiguity=contiguity)
