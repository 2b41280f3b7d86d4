import numpy as np
import pytest
from arviz_stats.base import array_stats

from mdgm_geo.results.diagnostics import _row, ess_bulk, r_hat


@pytest.mark.parametrize("shape", [(4, 500), (3, 501), (2, 9), (1, 400), (1, 403)])
@pytest.mark.parametrize("kind", ["smooth", "tied", "unequal spreads"])
def test_ranking_once_gives_what_arviz_gives(shape, kind):
    noise = np.random.default_rng(1).normal(size=shape)
    draws = {
        "smooth": np.exp(noise.cumsum(axis=1) / 10),
        "tied": noise.round(),
        "unequal spreads": noise * np.linspace(1, 4, noise.size).reshape(shape),
    }[kind]
    half = shape[1] // 2
    chains = draws if shape[0] > 1 else np.array([draws[0, :half], draws[0, -half:]])
    assert r_hat(draws) == pytest.approx(array_stats.rhat(chains), rel=1e-12)
    assert ess_bulk(draws) == pytest.approx(array_stats.ess(draws, method="bulk"), rel=1e-9)
    assert _row(draws)["ess_tail"] == pytest.approx(array_stats.ess(draws, method="tail", prob=(0.05, 0.95)))
    quantiles = [_row(draws)[name] for name in ("q05", "median", "q95")]
    assert quantiles == pytest.approx(np.quantile(draws, [0.05, 0.5, 0.95]), rel=1e-14)
