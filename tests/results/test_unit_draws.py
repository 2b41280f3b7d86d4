from pathlib import Path

import numpy as np
import pytest
from simulated import PARAMETERS, halves
from small_data import quiet_fit, rated_lattice

import mdgm_geo as mg
from mdgm_geo.sampling import records as unit_record

CASES = [("mdgm-st", family) for family in PARAMETERS] + [
    ("mdgm-graded", family) for family in list(PARAMETERS)[:4]
]


@pytest.mark.parametrize(("model", "family"), CASES)
def test_the_units_table_summarises_the_joint_draws(model, family):
    fit = quiet_fit(halves(family, side=4), model=model, family=family)
    draws, units = fit.unit_draws(), fit.units
    assert dict(draws.sizes) == {"chain": 4, "draw": 500, "unit": 16}
    assert draws["unit"].to_numpy().tolist() == units.index.tolist()
    np.testing.assert_allclose(draws.mean(["chain", "draw"]), units["predicted"], rtol=1e-9)
    ends = draws.quantile([0.05, 0.95], ["chain", "draw"]).T
    np.testing.assert_allclose(ends, units[["predicted_q05", "predicted_q95"]], rtol=1e-9)
    assert any("one rate for a whole class" in note for note in fit.notes) == (
        model == "mdgm-st" and family != "observed"
    )


def test_by_default_4000_are_kept_and_memory_bounds_them(monkeypatch):
    fit = mg.fit(rated_lattice(), model="mdgm-st", seed=1, progress=False)
    assert fit.unit_draws().shape == (4, 1000, 36)
    assert not any("joint draws" in note for note in fit.notes)
    monkeypatch.setattr(unit_record, "MOST_NUMBERS", 36 * 500)
    small = mg.fit(rated_lattice(), model="mdgm-st", seed=1, progress=False)
    np.testing.assert_array_equal(small.unit_draws(), fit.unit_draws()[:, ::8])
    assert any("500 joint draws" in note and "keep_field" in note for note in small.notes)
    assert (
        mg.fit(rated_lattice(), model="mdgm-st", seed=1, progress=False, keep_field=500)
        .unit_draws()
        .sizes["draw"]
        == 500
    )


def test_a_released_file_has_intervals_from_the_fields_that_it_kept():
    fit = mg.read_fit(Path(__file__).parents[1] / "fixtures" / "fit_v1.nc")
    eta, fields = fit.trace["posterior/eta"].to_numpy(), fit.trace["field/z"].to_numpy()
    np.testing.assert_array_equal(fit.unit_draws(), np.take_along_axis(eta, fields, axis=2))
    assert (fit.units["predicted_q05"] < fit.units["predicted_q95"]).all()
    assert any("joint draws" in note for note in fit.notes)


def test_the_verdict_covers_the_units():
    fit = mg.fit(rated_lattice(), model="mdgm-st", seed=1, progress=False)
    assert "the units' R-hat is at most" in fit.verdict
    trace = fit.trace.copy(deep=True)
    trace["unit_draws/z"][0, :, 7] ^= 1
    (problem,) = mg.Fit(trace, fit.data).problems
    assert "1 unit have not converged: R-hat is" in problem
    assert f" for {fit.units.index[7]}," in problem
