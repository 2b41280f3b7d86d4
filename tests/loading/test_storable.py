import pandas as pd
import pytest
from toy_maps import strip

import mdgm_geo as mg


@pytest.mark.parametrize("place", ["id", "rating", "level", "covariate", "group", "carried", "carried name"])
def test_text_that_no_result_file_can_hold_is_refused_at_loading(place):
    def load(mark):
        word = dict.fromkeys(["id", "rating", "level", "covariate", "group", "carried", "carried name"])
        word = {name: name + mark * (name == place) for name in word}
        units = strip([word["id"], "b"]).assign(**{word["carried name"]: [word["carried"], "c"]})
        table = {
            "GEOID": [word["id"], "b"] * 2,
            "y": [word["rating"], "no", "no", word["rating"]],
            word["covariate"]: [word["level"]] * 2 + ["other"] * 2,
            word["group"]: list("ppqp"),
        }
        terms = {"covariates": word["covariate"], "groups": word["group"], "columns": "all"}
        return mg.load(
            units, pd.DataFrame(table), id="GEOID", rating="y", levels=["no", word["rating"]], **terms
        )

    assert load("!x").units.n_ratings.tolist() == [2, 2]
    with pytest.raises(mg.InputError, match=rf"'{place}\\x00x', among .* holds a NUL"):
        load("\0x")


@pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")
def test_a_column_called_unexplained_keeps_its_name_until_there_are_covariates():
    units = strip().assign(y=[0, 1, 1, 0], unexplained=[5, 6, 7, 8], income=[1.0, 3.0, 2.0, 4.0])
    assert "unexplained" in mg.load(units, id="GEOID", rating="y", columns="unexplained").units
    with pytest.warns(mg.DataWarning, match="carried as 'unit_unexplained'"):
        data = mg.load(units, id="GEOID", rating="y", columns="unexplained", covariates="income")
    assert data.units["unit_unexplained"].tolist() == [5, 6, 7, 8]
