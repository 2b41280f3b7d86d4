"""Groups that are a column of the polygons are areas, whose effect is the place's own."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from figures import squares
from small_data import quiet_fit

import mdgm_geo as mg


def test_an_areas_effect_is_in_its_units_estimates(tmp_path):
    # The tracts are scattered, so that the field cannot stand in for them. Tract 6 has no ratings.
    rng, ids = np.random.default_rng(1), np.array([f"u{i}" for i in range(49)])
    tract = rng.permutation(np.arange(49) % 7)
    units = gpd.GeoDataFrame({"id": ids, "tract": tract}, geometry=squares(7, 7), crs=3857)
    rated, chance = np.repeat(np.flatnonzero(tract < 6), 100), np.linspace(0.1, 0.8, 7)[tract]
    rows = pd.DataFrame(
        {"id": ids[rated], "y": rng.binomial(1, chance[rated]), "who": rng.integers(9, size=4200)}
    )
    data = mg.load(units, rows, id="id", rating="y", groups=["who", "tract"])
    quiet_fit(data, model="mdgm-graded", draws=200, warmup=100, chains=1).save(tmp_path / "fit.nc")
    fit = mg.read_fit(tmp_path / "fit.nc")
    assert fit.units["predicted"][tract < 6].to_numpy() == pytest.approx(chance[tract < 6], abs=0.08)
    assert fit.units["predicted_sd"][tract == 6].min() > 3 * fit.units["predicted_sd"][tract < 6].max()
    by_draw = np.vstack([*fit.draws.predicted_draws()])
    assert by_draw == pytest.approx(fit.unit_draws().to_numpy().reshape(-1, 49), abs=2e-4)

    with pytest.raises(mg.InputError, match="make it a column of the polygons"):
        mg.load(
            units.drop(columns="tract"), rows.assign(tract=tract[rated]), id="id", rating="y", groups="tract"
        )
