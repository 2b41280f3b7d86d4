import numba
import numpy as np
import pytest
from scipy import special, stats

from mdgm_geo.compiled import elementary
from mdgm_geo.compiled.lanes import blend, choose, largest, load, rows_of, store, total
from mdgm_geo.compiled.likelihood import new_likelihood, rescale
from mdgm_geo.compiled.random import log_gamma, new_stream, normal, uniform
from mdgm_geo.families.conjugate import next_log_gamma


@numba.njit
def draw_all(stream, shape, size):
    out = np.empty((5, size))
    for i in range(size):
        out[0, i], out[1, i], out[2, i] = uniform(stream), normal(stream), log_gamma(stream, shape)
        out[3, i] = out[4, i] = next_log_gamma(stream, shape, out[2, i], True)
        for _ in range(5):
            out[4, i] = next_log_gamma(stream, shape, out[4, i], True)
    return out


@pytest.mark.parametrize("shape", [0.02, 0.7, 1.0, 10.0, 37.5, 1e7])
def test_draws_and_overrelaxed_moves_follow_their_distributions(shape):
    flat, bell, gamma, moved, moved_often = draw_all(new_stream(np.random.default_rng(1)), shape, 200_000)
    assert stats.kstest(flat, "uniform").pvalue > 1e-4
    assert stats.kstest(bell, "norm").pvalue > 1e-4
    for draws in (gamma, moved, moved_often):
        assert stats.kstest(draws, stats.loggamma(shape).cdf).pvalue > 1e-4
    assert (np.corrcoef(gamma, moved)[0, 1] < -0.8) == (shape >= 10)


def test_exp_matches_numpy():
    values = -np.r_[0, np.geomspace(1e-18, 699.99, 100_000), 700, 700.001, 1e300, np.inf]
    out = elementary_functions(values)[0]
    np.testing.assert_array_max_ulp(out[:-3], np.exp(values[:-3]), maxulp=2)
    assert (out[-3:] == 0).all()


@pytest.mark.parametrize("classes", [2, 3])
def test_rescale_puts_each_rows_best_class_at_one(classes):
    likelihood = new_likelihood(np.arange(50, dtype=np.uint32), classes)
    likelihood.log[:] = np.random.default_rng(1).normal(-1e5, 100, (classes, 50))
    likelihood.log[0, 0] = likelihood.log[1, 1] = -np.inf
    expected = likelihood.log - likelihood.log.max(axis=0)
    numba.njit(lambda table: rescale(table))(likelihood)
    np.testing.assert_array_equal(likelihood.log, expected)
    np.testing.assert_allclose(likelihood.scaled, np.exp(expected), rtol=1e-14)


@numba.njit
def elementary_functions(values):
    out = np.empty((3, values.size))
    for i, x in enumerate(values):
        out[0, i], out[1, i], out[2, i] = elementary.exp(x), elementary.softplus(x), elementary.logistic(x)
    return out


def test_the_branchless_log_matches_numpy():
    values = np.r_[np.geomspace(1e-300, 1e300, 50_001), np.linspace(0.5, 2, 9999)]
    logs = numba.njit(lambda xs: [elementary.log(x) for x in xs])(values)
    np.testing.assert_allclose(logs, np.log(values), rtol=2e-15)


def test_the_branchless_functions_match_scipy():
    values = np.r_[-np.geomspace(1e-18, 699, 50_000), 0, np.geomspace(1e-18, 599, 50_000)]
    expected = [np.exp(values), np.logaddexp(0, values), special.expit(values)]
    np.testing.assert_allclose(elementary_functions(values), expected, rtol=2e-15)
    assert elementary_functions(np.array([-np.inf, 1e300])).tolist()[1:] == [[0, 1e300], [0, 1]]


@numba.njit
def lane_operations(vector, matrix, uniforms):
    lanes = load(vector, 0)
    store(vector, 1, blend(lanes, matrix) / 2.0 - 1.0)
    return total(lanes), largest(lanes), [choose(lanes, u) for u in uniforms]


@pytest.mark.parametrize("classes", [3, 8, 20])
def test_lanes_match_numpy(classes):
    rng = np.random.default_rng(1)
    weights, uniforms = (
        rng.random(classes) * (np.arange(classes) != 1),
        np.r_[1e-16, rng.random(999), 1 - 1e-16],
    )
    vector = rows_of([weights, weights])
    matrix = rng.random((vector["lanes"].shape[1], classes))
    summed, most, chosen = lane_operations(vector, rows_of(matrix), uniforms)
    assert (summed, most) == pytest.approx((weights.sum(), weights.max()))
    np.testing.assert_allclose(vector["lanes"][1, :classes], weights @ matrix[:classes] / 2 - 1)
    np.testing.assert_array_equal(chosen, np.searchsorted(weights.cumsum() / weights.cumsum()[-1], uniforms))
