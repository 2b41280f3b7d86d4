import numpy as np
import pandas as pd
import pyreadstat
import pytest
from published import refused, table
from toy_maps import noted, strip, totals

import mdgm_geo as mg
from mdgm_geo import limits

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")

UNITS = strip(list("abcde")).assign(income=[10.0, 30, 20, 50, 40], kind=list("pqpqr"))
# Each row has its own rating, so the tally keeps the rows' order.
ROWS = pd.DataFrame({"GEOID": list("aabbccdd"), "y": np.arange(8) + 0.5})


def load(options, units=UNITS, **columns):
    return mg.load(units, ROWS.assign(**columns), id="GEOID", rating="y", **options)


@pytest.mark.parametrize(
    ("cells", "values", "levels"),
    [
        ([3, 1.5] * 4, [3, 1.5] * 4, None),
        (["$1,200.50", "$900"] * 4, [1200.5, 900] * 4, None),
        (["1,5", "2"] * 4, [1.5, 2] * 4, None),
        ([True, False] * 4, [1, 0] * 4, None),
        (["TRUE", "false"] * 4, [1, 0] * 4, None),
        (["rent", "own", "Rent. ", "rent"] * 2, [1, 0, 1, 1] * 2, ("own", "rent")),
        (["FY2024", "2022", "2023H1", "2022"] * 2, [2, 0, 1, 0] * 2, ("2022", "2023H1", "FY2024")),
        (["2022"] * 7 + ["2023H1"], [0] * 7 + [1], ("2022", "2023H1")),
        (["10", "02"] * 4, [1, 0] * 4, ("02", "10")),
        (pd.Categorical([1, 3] * 4, [9, 3, 2, 1]), [1, 0] * 4, ("3", "1")),
    ],
)
def test_what_a_covariate_holds(cells, values, levels):
    data = load({"covariates": "x"}, x=cells)
    (x,) = data.ratings.covariates
    assert (x.values.tolist(), x.levels, x.of_units) == (values, levels, False)
    assert levels is None or noted(data, f"reference level {levels[0]!r}")


def test_labelled_codes_are_a_factor(tmp_path):
    labels = {"x": {1: "Own", 2: "Board"}}
    pyreadstat.write_sav(ROWS.assign(x=[2, 1] * 4), str(tmp_path / "r.sav"), variable_value_labels=labels)
    (x,) = mg.load(UNITS, tmp_path / "r.sav", covariates="x").ratings.covariates
    assert (x.levels, x.values.tolist()) == (("Own", "Board"), [1, 0] * 4)


def test_a_file_in_any_order_reads_as_the_frame(tmp_path):
    table = ROWS.assign(x=list("vuuvwwuv"), rater=[910, 92, 92, 910, 97, 97, 92, 910], w=np.arange(1, 9))
    table[::-1].to_csv(tmp_path / "r.csv", index=False)
    options = {"covariates": ["x", "income"], "groups": "rater", "weights": "w"}
    data, other = mg.load(UNITS, table, **options), mg.load(UNITS, tmp_path / "r.csv", **options)
    assert data.ratings.digest() == other.ratings.digest()
    assert data.ratings.groups[0].member.tolist() == [2, 0, 0, 2, 1, 1, 0, 2]
    assert totals(data)["a"] == (2, round((0.5 + 2 * 1.5) / 3, 9))
    assert repr(data).endswith("Covariates: x, income\nGroups: rater (3)\nWeights: w")
    assert not noted(mg.load(UNITS, table, rating="y", groups="rater", where={"rater": [910, 92]}), "910")


def test_polygon_covariates_and_units_without_them():
    data = load({"covariates": ["income", "kind"]}, UNITS.assign(income=[10, 30, 20, 50, None]))
    income, kind = data.ratings.covariates
    np.testing.assert_array_equal(
        [income.values, kind.values], [[10, 30, 20, 50, np.nan], [0, 1, 0, 1, np.nan]]
    )
    assert (kind.levels, kind.of_units, data.nug.n_edges) == (("p", "q"), True, 4)
    assert noted(data, "no prediction for 1 unrated unit")
    with pytest.warns(mg.DataWarning, match="2 of 8 ratings.*'income': 2"):
        options = {"covariates": "income", "incomplete": "drop"}
        data = load(options, UNITS.assign(income=[10, None, 20, 50, 40]))
    assert data.units.n_ratings.tolist() == [2, 0, 2, 2, 0]
    (income,) = load({"covariates": "income", "keep": list("bc")}).ratings.covariates
    assert income.values.tolist() == [30, 20]


@pytest.mark.parametrize("keyword", ["covariates", "groups", "weights"])
def test_missing_values_are_dropped_only_on_request(keyword):
    cells = ["1", "NA", "2", "-99", "1", "2", "3", ""]
    with pytest.raises(mg.InputError, match=r"3 of 8 ratings.*'x': 3; first in row 1.*--incomplete drop"):
        load({keyword: "x", "missing": -99}, x=cells)
    with pytest.warns(mg.DataWarning, match="3 of 8 ratings"):
        data = load({keyword: "x", "missing": -99, "incomplete": "drop"}, x=cells)
    assert data.units.n_ratings.tolist() == [1, 1, 2, 1, 0]


def test_the_ratings_codes_spare_other_columns():
    ages = [5, 9, 12, 30, 41, 52, 60, 33]
    assert load({"groups": "x", "missing": 9}, x=ages).units.n_ratings.sum() == 8
    data = load({"covariates": "x", "missing": 9}, x=ages)
    assert data.units.n_ratings.sum() == 8 and any("9 was kept" in note for note in data.notes)
    assert load({"covariates": "x", "missing": ["y=60", "y=0.5"]}, x=ages).units.n_ratings.sum() == 7
    with pytest.raises(mg.InputError, match="1 of 8"):
        load({"covariates": "x", "missing": "x=9"}, x=ages)
    with pytest.raises(mg.InputError, match=r"missing value \('income'"):
        load({"covariates": "income"}, UNITS.assign(income=[10, 30, 20, -666666666, 40]))


def test_rows_that_are_not_used_leave_no_level_or_group():
    data = load(
        {"covariates": "x", "groups": "g", "weights": "w"},
        x=list("abcbcbcb"),
        g=list("pqqqrrrr"),
        w=[0, 1, 2, 1, 2, 1, 2, 1],
    )
    ratings = data.ratings
    assert (ratings.covariates[0].levels, ratings.groups[0].size) == (("b", "c"), 2)
    assert noted(data, "1 row of ratings with a weight of 0")


def test_with_trials_exposure_points_and_the_units_own_columns():
    units = UNITS.assign(y=[1, 0, 2, 3, 0], n=[2, 4, 2, 5, 0])
    own = mg.load(units, id="GEOID", rating="y", trials="n", covariates="income", groups="kind").ratings
    assert own.covariates[0].of_units
    assert (own.unit.tolist(), own.groups[0].member.tolist()) == ([0, 0, 1, 2, 3, 3], [0, 0, 1, 0, 1, 1])
    table = pd.DataFrame({"GEOID": list("baa"), "y": [1, 0, 2], "n": [2, 3, 2], "x": [7, 8, 6]})
    assert mg.load(UNITS, table, trials="n", covariates="x").ratings.covariates[0].values.tolist() == [
        8,
        6,
        7,
        7,
    ]
    assert mg.load(UNITS, table, exposure="n", weights="x").ratings.weight.tolist() == [8, 6, 7]
    points = UNITS[["geometry"]].set_geometry(UNITS.centroid).assign(y=1, x=[5, 4, 3, 2, 1])[::-1]
    placed = mg.load(UNITS, points, id="GEOID", covariates="x").ratings
    assert placed.covariates[0].values.tolist() == [5, 4, 3, 2, 1]


X = np.array([1, 4, 2, 8, 5, 7, 3, 6.0])


@pytest.mark.parametrize(
    ("options", "columns", "message"),
    [
        ({"covariates": "age"}, {}, "'age', which is in neither"),
        ({"covariates": "income"}, {"income": X}, "'income', which is in both"),
        ({"covariates": "y"}, {}, "'y' is the rating itself"),
        ({"covariates": "x"}, {"x": 3}, "'x' is constant"),
        ({"covariates": "x"}, {"x": "own"}, "'x' is constant"),
        ({"covariates": "x"}, {"x": None}, "none is left"),
        ({"covariates": "x"}, {"x": list("abcdefgg")}, "'x' is text with 7 levels.*--groups"),
        ({"covariates": "x"}, {"x": [*X[:7], "n.d."]}, "'x', row 7: 'n.d.' is not a finite number"),
        ({"covariates": "x"}, {"x": [*X[:7], np.inf]}, "'x', row 7: 'inf'"),
        ({"covariates": ["x", "x"]}, {"x": X}, "'x' duplicates 'x'"),
        ({"covariates": ["x", "z"]}, {"x": X * 1e300, "z": 1e9 - X}, "'z' duplicates 'x'"),
        (
            {"covariates": ["x", "income", "z"]},
            {"x": X, "z": X + np.repeat([1, 3, 2, 5], 2)},
            "'x', 'income'",
        ),
        ({"covariates": ["kind", "z"]}, {"z": [0, 0, 1, 1] * 2}, "'z' duplicates 'kind'"),
        ({"covariates": "kind", "groups": "kind"}, {}, "Choose one"),
        ({"groups": "g"}, {"g": "ann"}, "'g' puts every rating in one group"),
        ({"groups": ["g", "h"]}, {"g": [1, 2] * 4, "h": ["z", "a"] * 4}, "'h' duplicates 'g'"),
        ({"weights": "w"}, {"w": X - 2}, "'w', row 0: '-1' is a negative weight"),
        ({"weights": "w"}, {"w": np.inf}, "'w', row 0.*not a finite"),
        ({"weights": "w"}, {"w": 0}, "Every weight in 'w' is 0"),
        ({"weights": ["w", "y"]}, {"w": 1}, "one column"),
        ({"incomplete": "fill"}, {}, "--incomplete"),
    ],
)
def test_refusals(options, columns, message):
    with pytest.raises(mg.InputError, match=message):
        load(options, **columns)


@pytest.mark.parametrize("limit", ["COEFFICIENTS", "FACTOR_LEVELS", "GROUPINGS", "GROUPS", "DESIGN_CELLS"])
def test_limits(monkeypatch, limit):
    monkeypatch.setattr(limits, f"MAX_{limit}", 1)
    with pytest.raises(mg.InputError, match="limit is 1"):
        load({"covariates": ["kind", "x"], "groups": ["g", "x"]}, x=X, g=[1, 2] * 4)


def test_a_surveys_strata_and_clusters():
    rows = pd.DataFrame(
        {"area": [*"AAABBBCCCDDD"], "y": [0, 1, 1] * 4, "s": np.repeat([7, 8], 6), "psu": [1, 2] * 6}
    )

    def design(rows=rows, **options):
        ratings = table(rows, {"side": [*"wwee"]}, rating="y", **options).ratings
        return ratings, [(group.size, group.is_cluster, group.area) for group in ratings.groups]

    nested, groups = design(design_strata="s", clusters="psu")
    assert groups == [(4, True, None)] and nested.design_stratum.tolist() == (nested.unit // 2).tolist()
    assert nested.digest() == design(rows[::-1], design_strata="s", clusters="psu")[0].digest()
    for clusters, size in (("psu", 2), ("area", 4), ("side", 2), (["area", "psu"], 8)):
        assert design(clusters=clusters)[1] == [(size, True, None)]
    assert design(clusters="psu", groups="psu")[1] == [(2, True, None)]
    assert design(rows.assign(psu=range(12)), clusters="psu")[1] == []
    refused("missing value", design, rows.assign(s=rows.s.mask(rows.index == 0)), design_strata="s")
    refused("one cluster", design, rows.assign(psu=1), clusters="psu")
