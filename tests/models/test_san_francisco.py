"""Default fits against the authors' R package, on real data."""

import numpy as np
import pandas as pd
import pytest

import mdgm_geo as mg


@pytest.fixture(scope="module")
def data(shared):
    folder = shared / "data" / "sf_litter"
    files = folder / "block_groups.shp", folder / "ratings.csv"
    return mg.load(*files, id="GEOID", rating="sidewalk_litter", positive=[4, 5])


@pytest.mark.parametrize("model", ["mdgm-st", "amrf"])
def test_agrees_with_the_reference(data, shared, model):
    def reference(table, index):
        ids = dict.fromkeys(["id", "id_a", "id_b"], str)
        return pd.read_csv(shared / "reference" / f"sf_{model}_{table}.csv", dtype=ids).set_index(index)

    fit = mg.fit(data, model=model, seed=1, progress=False)
    assert fit.problems == ()
    expected, summary = reference("summary", "parameter"), fit.summary()
    assert list(summary.index) == list(expected.index)
    assert ((summary["mean"] - expected["mean"]).abs() < 0.15 * expected["sd"]).all()
    assert (summary["r_hat"] < 1.01).all()
    p_1 = reference("units", "id")["p_1"]
    np.testing.assert_allclose(fit.units["p_1"][p_1.index], p_1, atol=0.06)
    if model == "mdgm-st":
        inclusion = reference("edges", ["id_a", "id_b"])["inclusion"]
        ours = fit.edges.set_index(["id_a", "id_b"])
        assert len(ours) == len(inclusion)
        np.testing.assert_allclose(ours["inclusion"][inclusion.index], inclusion, atol=0.03)
        assert ours["prior_inclusion"].agg(["min", "max"]).round(2).tolist() == [0.21, 0.62]
