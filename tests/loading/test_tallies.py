"""Tables of counts, and rows that count twice."""

import numpy as np
import pandas as pd
import pytest
from published import advice, case, doubted, refused, table, warned

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")

RATES = {"rating": "cases", "exposure": "pop"}
PARTS = np.array([[12, 10, 7], [20, 31, 9], [8, 5, 14], [15, 22, 30]])


def shows(data, observed, n_ratings=None):
    np.testing.assert_allclose(data.units.observed, observed)
    assert n_ratings is None or data.units.n_ratings.tolist() == n_ratings


def long(levels, cases, pop=None, name="kind"):
    """One row for each unit and level, from arrays of (units, levels)."""
    cells = {"area": np.repeat([*"ABCD"], len(levels)), name: levels * 4, "cases": np.ravel(cases)}
    return pd.DataFrame(cells if pop is None else cells | {"pop": np.ravel(pop)})


@pytest.mark.parametrize("weights", [None, "n"])
def test_counts_by_answer(weights):
    options = {"rating": "answer", "levels": ["Bad", "Fair", "Good"]}
    message = doubted("frequency", case, "counts-by-answer", **options, weights=weights)[1]
    data = case("counts-by-answer", **options, **advice(message, "frequency"))
    shows(data, [2.5, 2.25, 1.6, 2.9], [100, 100, 100, 200])


def test_frequency_equals_the_rows_written_out():
    rows = pd.DataFrame(
        {"area": [*"AABBC"], "a": [1, 0, 1, 0, 1], "b": [1, 1, 0, 0, 1], "n": [2, 3, 0, 4, 1]}
    )
    for options in (
        {"rating": "a"},
        {"rating": ["a", "b"]},
        {"rating": "a", "trials": "b", "where": {"b": 1}},
    ):
        ours = table(rows, **options, frequency="n").ratings
        theirs = table(rows.loc[rows.index.repeat(rows.n)].drop(columns="n"), **options).ratings
        assert (ours.count.tolist(), ours.digest()) == (theirs.count.tolist(), theirs.digest())
    refused("'1.5' is not a count", table, rows.assign(n=1.5), rating="a", frequency="n")
    refused("not missing at random", table, rows.assign(n=[9, "<5", 8, 7, 6]), rating="a", frequency="n")


def test_a_total_among_the_answers():
    options = {"rating": "answer", "positive": "Yes"}
    refused("'Total'.* total", case, "total-among-answers", **options, weights="n")
    message = doubted("'Total'.* total", case, "total-among-answers", **options, frequency="n")[1]
    data = case("total-among-answers", **options, frequency="n", **advice(message, "where"))
    shows(data, [0.25, 0.5, 0.75, 0.2], [40, 50, 80, 20])


@pytest.mark.parametrize("exposure", [None, "pop"])
def test_rows_of_zero_that_are_left_out(exposure):
    options = {"rating": "crashes", "exposure": exposure}
    message = doubted("No count .* is 0.* 2 units", case, "zero-rows-left-out", **options)[1]
    data = case("zero-rows-left-out", **options, **advice(message, "absent"))
    shows(data, [0.003, 0, 0.002, 4 / 1400, 0, 0.00125] if exposure else [3, 0, 1, 4, 0, 2])
    assert case("zero-rows-left-out", **options, absent="unrated").units.n_ratings.sum() == 4


def test_what_absent_fills():
    pop = {"pop": [10, 20, 30, 40]}
    rows = {"area": [*"ABC"], "cases": ["1", "", "<5"]}
    shows(table(rows, pop, **RATES, absent="zero"), [0.1, 0, np.nan, 0], [1] * 4)
    shows(table({"cases": [1], "pop": [10]}, pop, **RATES, absent="zero"), [0.1, 0, 0, 0])
    refused("'pop' is a column of the ratings", table, {"cases": [1], "pop": [9]}, **RATES, absent="zero")
    refused("is for counts", table, rows, rating="cases", positive=1, absent="zero")
    data = case("missing-year", **RATES, period="year", absent="zero")
    assert (data.periods, data.units.n_ratings.tolist()) == (["2018", "2019", "2021", "2022"], [4] * 4)
    wide = table({"a": [1, None], "b": None, "c": [2, 3]}, rating=[*"abc"], period=[1, 2, 3], absent="zero")
    shows(wide, [1.5, 1.5, 0, 0], [2] * 4)
    years = {"t": [1, 1, 2, 3], "cases": [4, 5, 6, None]}
    assert table(years, rating="cases", period="t", absent="zero").units.n_ratings.tolist() == [2] * 4


def test_a_percentage_is_not_a_count():
    message = refused(
        "percentage, and not a count", case, "percent-as-count", rating="agree", exposure="asked"
    )
    data = warned("not counts", case, "percent-as-count", rating="agree", **advice(message, "trials"))[0]
    shows(data, [0.12, 0.3, 0.25, 0.1])
    doubted("named like a percentage", table, {"pct_yes": [12, 30], "n": 200}, rating="pct_yes", trials="n")
    refused("also holds percentages", table, {"y": ["12%", "30"], "n": 200}, rating="y", trials="n")


@pytest.mark.parametrize("file", ["ratings.csv", "codes.csv"])
def test_persons_beside_the_sexes(file):
    options = {"rating": "deaths", "exposure": "pop"}
    message = doubted("'sex'.* total", case, "persons-beside-sexes", file, **options)[1]
    data = case("persons-beside-sexes", file, **options, **advice(message, "where"))
    assert data.ratings.exposure.tolist() == [2200, 4000, 1700, 2600]


@pytest.mark.parametrize(
    "cases",
    [
        np.c_[PARTS, PARTS.sum(axis=1)],
        np.c_[PARTS * 50, PARTS.sum(axis=1) * 50 + [5, -5, 0, 5]],
        np.c_[PARTS[:, :2].sum(axis=1), PARTS, PARTS.sum(axis=1)],
    ],
    ids=["exact", "rounded", "subtotal"],
)
def test_a_total_in_any_language(cases):
    rows = long([*"pqrs"[: cases.shape[1] - 1], "Yhteensä"], cases, cases * 100)
    message = doubted("'Yhteensä', which is a total", table, rows, **RATES)[1]
    assert table(rows, **RATES, **advice(message, "where")).ratings.value.tolist() == cases[:, -1].tolist()
    message = refused("'Yhteensä', which is a total", table, rows, **RATES, period="kind")
    parts = advice(message, "where")
    data = table(rows, **RATES, period="kind", period_order=parts["where"]["kind"], **parts)
    assert data.ratings.value.sum() == PARTS.sum() * (50 if cases.min() > 99 else 1)


def test_a_year_is_no_total_of_earlier_years():
    rows = long([2019, 2020, 2021], np.outer(PARTS[:, 0] * 10, [1, 2, 3]), name="year")
    assert table(rows, rating="cases", period="year").periods == ["2019", "2020", "2021"]
    assert table(rows, rating="cases").units.n_ratings.sum() == 12


def test_a_table_pasted_in_twice():
    rng = np.random.default_rng(1)
    survey = pd.DataFrame(
        {"area": rng.choice([*"ABCD"], 30), "y": rng.integers(1, 6, 30), "age": rng.permutation(30) + 20}
    )
    counts = pd.DataFrame({"area": [*"ABCD"], "cases": PARTS[:, 0], "pop": [900, 1200, 700, 1500]})
    for rows, options in ((survey, {"rating": "y"}), (counts, RATES)):
        for twice in (
            pd.concat([rows, rows]),
            pd.concat([rows, rows]).sort_values("area"),
            pd.concat([rows, rows[1:]]),
        ):
            twice = twice.reset_index(drop=True)
            doubted("pasted or joined twice", table, twice, **options)
            assert table(twice.drop_duplicates(), **options).units.n_ratings.sum() == len(rows)


def test_one_population_for_each_offence():
    pop = [900, 1200, 700, 1500]
    rows = long(["arson", "fraud", "theft"], PARTS, np.repeat(pop, 3))
    message = doubted("'pop' is repeated for each 'kind'", table, rows, **RATES)[1]
    shows(table(rows, **RATES, **advice(message, "where")), PARTS[:, 0] / pop)
    shows(table(rows.drop(columns="pop"), {"pop": pop}, **RATES), PARTS.sum(axis=1) / pop)
    shows(table(long([2019, 2020, 2021], PARTS, np.repeat(pop, 3)), **RATES), PARTS.mean(axis=1) / pop)
    uneven = {"area": [*"AAAB"], "cases": 1}, {"pop": pop}
    shows(table(*uneven, **RATES, absent="zero"), np.divide([3, 1, 0, 0], pop))
    doubted("Add up each unit's", table, *uneven, rating="cases", trials="pop", absent="zero")


def test_counts_and_percentages_in_one_column():
    rows = long(["Percent", "Number"], PARTS[:, :2], name="kind")
    message = doubted("counts and percentages", table, rows, rating="cases")[1]
    shows(table(rows, rating="cases", **advice(message, "where")), PARTS[:, 1])


def test_columns_of_the_polygons():
    folder = "exposure-on-polygons"
    shows(case(folder, rating="burgled", exposure="pop"), [0.012, 0.005, 0.008, 0.025])
    shows(case(folder, rating="burgled", trials="homes"), [0.03, 0.0125, 0.02, 0.07])
    shows(case(folder, rating="burgled", where={"borough": "North"}), [12, 10, np.nan, np.nan])


@pytest.mark.parametrize("keyword", ["exposure", "trials"])
def test_an_empty_exposure(keyword):
    options = {"rating": "cases", keyword: "pop"}
    fix = advice(refused("an empty cell", case, "empty-exposure", **options), "incomplete")
    shows(warned("Dropped", case, "empty-exposure", **options, **fix)[0], [0.0025, np.nan, 0.004, 0.01])
