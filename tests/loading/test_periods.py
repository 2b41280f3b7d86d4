import numpy as np
import pandas as pd
import pytest
from published import advice, case, doubted, flags, refused, table, warned
from toy_maps import noted

import mdgm_geo as mg

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")

WIDE = {
    "rating": ["deaths_2021", "deaths_2020", "deaths_2019"],
    "exposure": ["pop_2021", "pop_2020", "pop_2019"],
    "period": [2021, 2020, 2019],
}


def per_occasion(data, of=1):
    ratings = data.ratings
    values = getattr(ratings, of) if isinstance(of, str) else of
    return np.bincount(ratings.occasion, ratings.count * values, ratings.panel.size).tolist()


def gaps(data):
    steps = np.diff(data.ratings.panel.times)
    return (steps / steps.min()).round(1).tolist()


def periods(labels, **options):
    return table({"t": labels, "y": np.arange(len(labels)) % 2}, rating="y", period="t", **options)


@pytest.mark.parametrize(
    ("folder", "file", "period", "labels"),
    [
        ("fiscal-years", "ratings", "year", "2019/20,2020/21,2021/22"),
        ("fiscal-years", "short", "year", "98/99,99/00,00/01"),
        ("fiscal-years", "like-months", "year", "2009-10,2010-11,2011-12"),
        ("period-labels", "quarters", "quarter", "Q3 2022,Q4 2022,Q1 2023,Q2 2023"),
        ("period-labels", "months", "month", "January,February,March,April"),
        ("period-labels", "waves", "wave", "Wave 8,Wave 9,Wave 10,Wave 11"),
    ],
)
def test_published_labels(folder, file, period, labels):
    data = case(folder, f"{file}.csv", rating="y", period=period)
    assert data.periods == labels.split(",")
    assert per_occasion(data) == [4, 5, 6, 7][: len(data.periods)]
    assert set(gaps(data)) == {1}


@pytest.mark.parametrize(
    ("labels", "steps"),
    [
        ("2022-11|2022-12|2023-02", [1, 2]),
        ("202211|202212|202301", [1, 1]),
        ("Nov-22|Dec-22|Jan-23", [1, 1]),
        ("12/2022|1/2023|3/2023", [1, 2]),
        ("2022M12|2023M01|2023M02", [1, 1]),
        ("2022H2|2023H1|2024H1", [1, 2]),
        ("2022-Q4|2023-Q1|2023-Q3", [1, 2]),
        ("20224|20231|20232", [1, 1]),
        ("2020-W52|2020-W53|2021-W01", [1, 1]),
        ("2005-2009|2010-2014|2020-2024", [1, 2]),
        ("FY 2018/19|FY 2019/20|FY 2021/22", [1, 2]),
        ("FY99|FY00|FY01", [1, 1]),
        ("Fall 2022|Spring 2023|Fall 2023", [1, 1]),
        ("2022|2023H1|FY2024", [1, 1]),
        ("2019/20 Q4|2020/21 Q1|2020/21 Q3", [1, 2]),
        ("Oct-Dec 2021|Jan-Mar 2022|Jul-Sep 2022", [1, 2]),
        ("-1|0|2", [1, 2]),
        ("Before|During|After", [1, 1]),
        ("Februar|März|Mai", [1, 2]),
        ("2020-01-01|2021-01-01|2023-01-01", [1, 2]),
    ],
)
def test_other_labels(labels, steps):
    data = periods(labels.split("|")[::-1])
    assert (data.periods, gaps(data)) == (labels.split("|"), steps)


@pytest.mark.parametrize("labels", [["wet", "dry"], ["November", "January"], ["Winter 2022", "Spring 2022"]])
def test_an_order_that_cannot_be_read_is_asked_for(labels):
    refused("cannot be put in order.*period_order", periods, labels)
    assert periods(labels[::-1], period_order=labels).periods == labels
    refused("not among the periods", periods, [*labels, "x"], period_order=labels)


def test_a_listed_period_stays_with_no_ratings():
    assert per_occasion(periods([2019, 2022], period_order=[2019, 2020, 2022])) == [1, 0, 1]
    ordered = pd.Categorical(["b", "a", "d"], ["b", "c", "a", "d"], ordered=True)
    assert periods(ordered).periods == ["b", "c", "a", "d"]
    assert periods(ordered, where={"t": ["a", "b"]}).periods == ["b", "a"]
    data = table({"a": [1, 0], "b": None, "c": [0, 1]}, rating=[*"abc"], period=["x", "w", "v"])
    assert (data.periods, per_occasion(data)) == (["x", "w", "v"], [2, 0, 2])


def test_a_missing_year_is_a_gap():
    data = case("missing-year", rating="cases", exposure="pop", period="year")
    assert (data.periods, gaps(data)) == (["2018", "2019", "2021", "2022"], [1, 2, 1])
    assert (per_occasion(data), per_occasion(data, "value")) == ([4, 3, 4, 4], [13, 9, 14, 17])
    assert noted(data, "no period in 2020")


def test_dates_that_run_either_way():
    options = {"rating": "y", "period": "date", "every": "quarter"}
    for file in ("day-first.csv", "month-first.csv"):
        data = case("day-or-month-first", file, **options)
        assert (data.periods, per_occasion(data)) == (["2023Q1", "2023Q2", "2023Q3"], [3, 4, 5])
    message = refused("day or the month", case, "day-or-month-first", "either.csv", **options)
    data = case("day-or-month-first", "either.csv", **options, **advice(message, "day_first"))
    assert per_occasion(data)[:2] == [3, 4]
    data = case("day-or-month-first", "either.csv", **options | {"every": "year"})
    assert (data.periods, per_occasion(data)) == (["2023", "2024"], [11, 1])
    refused("mixes dates", periods, ["13/01/2023", "01/14/2024"], every="year")
    refused("no date with the month first", periods, ["13/01/2023"], every="year", day_first=False)
    refused("year could be first", periods, ["22/01/05", "23/02/28", "23/03/01"], every="year")


@pytest.mark.parametrize(
    "dates",
    [
        ["2022-12-31T23:30:00-08:00", "2023-07-01 00:00"],
        ["31 Dec 2022", "Saturday, July 1st, 2023"],
        ["31DEC2022:10:00:00", "1-Jul-23"],
        ["12/31/22 11:30 PM", "7/1/23 1:00 AM"],
        ["31.12.2022", "01.07.2023"],
        [20221231, 20230701],
        ["2022-12", "2023-07"],
        pd.to_datetime(["2022-12-31 23:30", "2023-07-01 00:10"]).tz_localize("US/Pacific"),
        pd.PeriodIndex(["2022Q4", "2023Q3"], freq="Q"),
    ],
)
def test_dates_are_gathered(dates):
    data = periods(dates, every="half")
    assert (data.periods, gaps(data)) == (["2022H2", "2023H2"], [1])


def test_bad_periods():
    refused("one period, '2023'", periods, ["2023-01-05", "2023-08-01"], every="year")
    refused("row 1: 'soon' is not a date", periods, ["2023-01-05", "soon"], every="year")
    refused("for no date", periods, ["2023-01-05", "9999-12-31"], every="year")
    refused("cannot be gathered by month", periods, [2022, 2023], every="month")
    refused("needs period=", table, {"y": [1]}, every="year")
    message = refused("missing value", periods, [2022, None, 2023])
    assert per_occasion(
        warned("Dropped", periods, [2022, None, 2023], **advice(message, "incomplete"))[0]
    ) == [1, 1]
    message = doubted("9999 may mean no answer", periods, [2022, 2023, 9999])[1]
    data = warned("Dropped", periods, [2022, 2023, 9999], **advice(message, "missing"), incomplete="drop")[0]
    assert data.periods == ["2022", "2023"]


def test_a_row_for_all_years():
    options = {"rating": "cases", "exposure": "pop", "period": "year"}
    message = refused("'All years'.* total", case, "all-years-row", **options)
    data = case("all-years-row", **options, **advice(message, "where"))
    assert (per_occasion(data, "value"), per_occasion(data, "exposure")) == ([13, 17], [4900, 5100])


def test_a_wide_table():
    words = [word for name, items in WIDE.items() for word in (f"--{name}", ",".join(map(str, items)))]
    for data in (case("wide-years", **WIDE), case("wide-years", **flags(*words))):
        assert (data.periods, data.questions, data.ratings.name) == (["2019", "2020", "2021"], [], "deaths")
        assert (per_occasion(data), per_occasion(data, "value")) == ([4, 3, 4], [55, 46, 62])
        assert per_occasion(data, "exposure") == [4900, 2960, 5100]
    for short in ("exposure", "period"):
        refused("differ in length", case, "wide-years", **WIDE | {short: WIDE[short][:2]})
    refused("same order", case, "wide-years", **WIDE | {"period": [2019, 2020, 2021]})
    message = doubted("taken for questions", case, "wide-years", **WIDE | {"period": None})[1]
    assert per_occasion(case("wide-years", **WIDE | advice(message, "period")), "value") == [55, 46, 62]
    refused("period of its own", case, "wide-years", **WIDE | {"period": [1, 1, 2]})
    refused("column 'b', row 1: 'x'", table, {"a": [1, 2], "b": [3, "x"]}, rating=["a", "b"], period=[1, 2])


def test_changed_boundaries_are_named():
    long = {"area": [*"ABAB", "A", "B2"], "t": [1, 1, 2, 2, 3, 3], "y": 1}
    refused("match in '1', '2' but not in '3'.*boundaries changed", table, long, rating="y", period="t")
    wide = {"area": ["A", "B", "B2"], "a": [1, 0, None], "b": [1, None, 0]}
    refused("boundaries changed", table, wide, rating=["a", "b"], period=[2010, 2020])
    always = {"area": [*"AXAX"], "t": [1, 1, 2, 2], "y": 1}
    assert "boundaries" not in refused("match no unit", table, always, rating="y", period="t")


def test_questions_share_a_coding_and_a_visit():
    rows = {"a": [1, 4, 5, 2, 4, 1], "b": [5, None, 4, 3, 1, 2]}
    data = table(rows, rating=["a", "b"], positive=[4, 5])
    ratings = data.ratings
    assert (data.questions, ratings.name, ratings.positive) == (["a", "b"], "a and b", (4, 5))
    assert (per_occasion(data), per_occasion(data, "value")) == ([6, 5], [17, 15])
    assert [(g.name, g.size) for g in ratings.groups] == [("visit", 6)]
    shuffled = pd.DataFrame(rows).assign(area=[*"ABCDAB"])[::-1]
    assert table(shuffled, rating=["a", "b"], positive=[4, 5]).ratings.digest() == ratings.digest()
    own = table(rows | {"who": range(6)}, rating=["a", "b"], groups="who")
    assert [g.name for g in own.ratings.groups] == ["who"]
    both = table(rows | {"t": [1, 1, 1, 1, 2, 2]}, rating=["a", "b"], period="t")
    assert (per_occasion(both), both.ratings.groups) == ([4, 3, 2, 2], ())


def test_questions_on_different_scales():
    rows, both = {"a": [1, 4, 5, 2], "b": [0, 1, 1, 1]}, {"rating": ["a", "b"]}
    refused("different numbers of levels", table, rows, **both)
    for options in (
        advice(refused("'b' holds only 0, 1", table, rows, **both, positive=[4, 5]), "positive"),
        {"positive": {"A": [4, 5]}},
        flags("--positive", "a=4,5"),
        flags("--positive", "a=4,5", "--positive", "b=1"),
    ):
        data = table(rows, **both, **options)
        assert (per_occasion(data, "value"), data.ratings.positive) == ([2, 3], None)
    refused("yes or no", table, rows, **both, positive=[1, 2])
    refused("says nothing of 'a'", table, rows, **both, positive={"b": 1})
    refused("names 'c'", table, rows, **both, positive={"c": 1})
    refused("different numbers of levels", table, {"a": [1, 2, 3, 4, 5] * 12, "b": [1, 2, 3] * 20}, **both)
    words = {"a": ["low", "high", "high"], "b": [10, 0, 5]}
    data = table(words, **both, levels={"a": ["low", "mid", "high"], "b": [0, 5, 10]})
    assert (per_occasion(data, "value"), data.ratings.scale) == ([7, 6], (1, 2, 3))
    refused("'a': 2, 'b': 3", table, words, **both, levels={"a": ["low", "high"], "b": [0, 5, 10]})


def test_a_column_whose_name_holds_a_comma_is_one_column():
    assert table({"a,b": [1], "a": [0], "b": [0]}, **flags("--rating", "a,b")).units.observed["A"] == 1


def test_a_covariate_of_a_unit_in_a_period():
    rows = {"t": [1] * 4 + [2] * 4, "y": [1, 2, 3, 4, 5, None, 3, 2], "x": [3, 1, 4, 1, 5, 9, 2, 6]}
    options = {"rating": "y", "period": "t", "covariates": "x"}
    data = table(rows, **options)
    assert data.ratings.covariates[0].by_period.tolist() == [[3, 5], [1, 9], [4, 2], [1, 6]]
    assert noted(data, "a unit in a period") and len(data.ratings.covariates[0].values) == 7
    lasting = pd.DataFrame(rows | {"x": [*"uvuvuvuv"]})[:7]
    assert table(lasting, **options).ratings.covariates[0].by_period.tolist() == [[0, 0], [1, 1]] * 2
    sparse = table({"t": [1, 2, 3, 1, 2], "y": 1, "x": [30, 41, 52, 63, 74]}, **options)
    assert sparse.ratings.covariates[0].by_period is None and noted(sparse, "describe each rating")
    refused("fixed by the period.*collinear", table, rows | {"x": [0] * 4 + [7] * 4}, **options)
    later = {"z": np.add(rows["x"], rows["t"])}
    refused("duplicates 'x' with the period", table, rows | later, **options | {"covariates": ["x", "z"]})


def test_carried_columns_leave_the_panel_its_names():
    data = warned("unit_period", periods, [1, 2], units={"period": 1}, columns="period")[0]
    assert "unit_period" in data.units


SF = ["sidewalk_litter", "street_litter", "any_feces", "any_dumping", "any_glass"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("file", "options", "shape"),
    [
        ("sf_streets/ratings", {"rating": SF[0], "period": "date", "every": "half"}, (5, 1)),
        (
            "sf_streets/ratings",
            {"rating": SF, "positive": dict.fromkeys(SF[:2], (4, 5)), "period": "date", "every": "year"},
            (3, 5),
        ),
        (
            "durham_survey/ratings",
            {"rating": "neighbourhood_quality,safe_night,litter,street_condition"},
            (1, 4),
        ),
        (
            "glasgow_by_year/admissions",
            {"rating": "observed", "exposure": "expected", "period": "year", "covariates": ["pm10", "jsa"]},
            (5, 1),
        ),
        ("glasgow_by_year/sales", {"rating": "sales", "trials": "stock", "period": "year"}, (11, 1)),
        ("ohio_lung/ratings", {"rating": "deaths", "exposure": "expected", "period": "year"}, (21, 1)),
    ],
)
def test_real_panels_load_with_no_warning(shared, file, options, shape):
    path = shared / "data" / f"{file}.csv"
    ratings = mg.load(path.with_name("units.gpkg"), path, id="id", **options).ratings
    assert ratings.panel.shape == shape
    assert all(np.isfinite(covariate.by_period).all() for covariate in ratings.covariates)


def test_too_many_periods_get_advice_that_works():
    weeks = pd.date_range("2010-01-04", periods=601, freq="7D")
    assert len(periods(weeks[:600]).periods) == 600
    gathered = periods(weeks, **advice(refused("limit is 600", periods, weeks), "every"))
    assert gathered.periods[:2] == ["2010-01", "2010-02"]
    days = pd.date_range("1950-01-01", periods=700, freq="30D")
    assert advice(refused("700 periods", periods, days), "every") == {"every": "quarter"}
    numbers = np.arange(1, 602)
    assert "every" not in refused("keep up to 600 periods", periods, numbers)
    assert len(periods(numbers, where={"t": numbers[:600].tolist()}).periods) == 600
    uneven = weeks[:121] + pd.to_timedelta(np.arange(121) % 2, "D")
    warned("121 different dates", periods, uneven)


def test_too_many_cells_get_advice_that_works(monkeypatch):
    monkeypatch.setattr("mdgm_geo.data.panel.MAX_CELLS", 100)
    units = mg.simulate.lattice(4, 4).units[["geometry"]].set_crs(3857)
    months = [f"2023-{month:02}-15" for month in range(1, 13)]
    rows = pd.DataFrame({"id": units.index.repeat(12), "t": months * 16, "y": [0, 1, 1] * 64})

    def load(**options):
        return mg.load(units, rows, id="id", rating="y", period="t", **options)

    message = refused("16 units by 12 periods make 192 cells", load)
    assert "up to 6 periods" in message and "up to 8 units" in message
    assert len(load(**advice(message, "every")).periods) == 4
    assert len(load(where={"t": months[:6]}).periods) == 6
    assert len(load(keep=units.index[:8].tolist()).geometry) == 8
