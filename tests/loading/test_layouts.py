"""Tables as statistical offices lay them out."""

import numpy as np
import pandas as pd
import pytest
from published import FOLDER, case, refused, warned
from toy_maps import strip

import mdgm_geo as mg

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")
NAMES = ["North Shore", "Lakeland", "Ward 1"]


def named(*names):
    return mg.load(strip(NAMES), pd.DataFrame({"GEOID": names, "y": np.arange(len(names)) + 0.5}))


@pytest.mark.parametrize("ratings_id", [None, "Unnamed: 0"])
def test_an_id_column_with_no_heading(ratings_id):
    options = {"rating": "männlich", "trials": "Insgesamt", "unmatched": "drop", "ratings_id": ratings_id}
    data = warned("not UTF-8|Dropped the unmatched: 2 of 6", case, "unnamed-id-column", **options)[0]
    assert data.units.observed.tolist() == [0.48, 0.5, 0.5, 0.48]


def test_a_national_table_against_one_state():
    options = {"ratings_id": "Município", "rating": "Óbitos", "unmatched": "drop"}
    data = warned("inside its cell|Dropped the unmatched: 12", case, "code-and-name-one-state", **options)[0]
    assert data.units.observed.tolist() == [1, 2, 3, 4]
    refused("check digit", case, "code-and-name-one-state", **options, id="ibge")


def test_footnote_marks():
    data = warned("footnote marks off 2", case, "footnote-on-name", ratings_id="Geography", rating="2023")[0]
    assert data.units.observed.tolist() == [10, 20, 30, 40]
    for marked in (
        ["North Shore*", "Lakeland [note 3]", "Ward 1 2"],
        ["North Shore\u00b2", "Lakeland 3,4", "Ward 1 (a)"],
    ):
        assert warned("footnote", named, *marked)[0].units.observed.tolist() == [0.5, 1.5, 2.5]
    refused("'Lakeland 1' ends in a footnote's mark", named, "North Shore", "Lakeland 1", "Lakeland 2")
    refused("match no unit", named, "North Shore", "Ward 12")


def test_a_row_of_units_is_no_rating(tmp_path):
    (file := tmp_path / "table.csv").write_text("GEOID,y,n\n,-,-\nLakeland,3,10\n")
    assert mg.load(strip(NAMES), file, rating="y", trials="n").units.observed["Lakeland"] == 0.3


def test_a_row_of_totals_is_no_rating():
    assert named(*NAMES, "Total").units.n_ratings.tolist() == [1, 1, 1]
    folder = FOLDER.parent / "inputs" / "merged-ids-and-total-row"
    assert mg.load(folder / "units.geojson", folder / "total.tsv", rating="deaths").units.observed.sum() == 40


@pytest.mark.parametrize(("first", "value"), [(": @C", np.nan), (": m", np.nan), ("7 bei", 7), ("7 i@N", 7)])
def test_eurostats_flags_in_the_first_row(tmp_path, first, value):
    rows = [("AT11", first), ("AT12", "20.5 i"), ("AT13", "18 ")]
    text = "freq,unit,geo\\TIME_PERIOD\t2023 \n" + "".join(f"A,PC,{geo}\t{cell}\n" for geo, cell in rows)
    (file := tmp_path / "table.tsv").write_text(text)
    units = strip([geo for geo, _ in rows])
    data = warned("packs several|flagged", mg.load, units, file, ratings_id="geo", rating="2023")[0]
    np.testing.assert_array_equal(data.units.observed, [value, 20.5, 18])
    assert data.ratings.whole == 100 and not any("labels" in note for note in data.notes)


@pytest.mark.parametrize("footer", ["Source: the city", "---,\nMade up,", "Notes:\n1,Provisional\n*,Revised"])
def test_a_footer_is_no_data_and_ends_where_data_go_on(tmp_path, footer):
    (file := tmp_path / "table.csv").write_text(f"GEOID,y\n1,yes\n{footer}\nLakeland,no\n2,no\n{footer}\n")
    assert mg.load(strip(["1", "2", "Lakeland"]), file).units.observed.tolist() == [1, 0, 0]
