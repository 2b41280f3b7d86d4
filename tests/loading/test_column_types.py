"""Codes, dates, ordered text, non-answers and marked numbers."""

import numpy as np
import pytest
from published import advice, case, doubted, refused, table, warned

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")


def terms(folder, **options):
    return case(folder, rating="y", **options).ratings.covariates


def covariate(cells, **options):
    return table({"x": cells * 3, "y": 1}, rating="y", covariates="x", **options).ratings.covariates[0]


def test_codes():
    for name, reference, n in (("tenure_code", "1", 3), ("zip", "43201", 2)):
        message = refused("look like codes", terms, "codes-as-covariate", covariates=name)
        (factor,) = terms("codes-as-covariate", covariates=name, **advice(message, "factors"))
        assert (factor.levels[0], len(factor.coefficients)) == (reference, n)
    assert covariate([2, 10, 9], factors="X").levels == ("2", "9", "10")
    assert covariate([1, 2, 3, 4, 5]).levels is None


@pytest.mark.parametrize("name", ["date", "ymd", "stamp"])
def test_dates(name):
    (slope,) = terms("date-as-covariate", covariates=name)
    assert (slope.levels, np.ptp(slope.values)) == (None, 77)


def test_ordered_text():
    traffic, years = terms("ordered-text-covariate", covariates=["traffic", "years_here"])
    assert (traffic.levels, years.levels) == (
        ("Low", "Medium", "High"),
        ("Under 5", "5-9", "10-14", "15 or more"),
    )


@pytest.mark.parametrize(
    "levels",
    [
        "Strongly disagree|Disagree|Neutral|Agree",
        "Less than $10,000|$10,000 to $24,999|$25,000 to $99,999|$100,000 or more",
        "0-4|5-17|18-64|65+",
        "None|1-2|3 or more",
        "Low income|Middle income|High income",
        "Jan|Feb|Mar",
        "Wave 2|Wave 10",
        "Never|Sometimes|Always|Other",
    ],
)
def test_other_orders(levels):
    assert covariate(levels.split("|")[::-1]).levels == tuple(levels.split("|"))


def test_an_order_can_be_given():
    for factors in ({"x": ["c", "a", "b"]}, ["x=c", "a", "b"], ["x=c,a,b"]):
        assert covariate([*"abc"], factors=factors).levels == ("c", "a", "b")
    refused("'b' is not among the levels", covariate, [*"abc"], factors={"x": ["c", "a"]})
    assert covariate(["a", "Unknown"], factors={"x": ["a", "Unknown"]}).levels == ("a", "Unknown")


@pytest.mark.parametrize(("options", "rows"), [({"covariates": "tenure"}, 6), ({"groups": "rater"}, 8)])
def test_non_answers_outside_the_rating(options, rows):
    given = {"folder": "non-answer-level-and-group", "rating": "y", **options}
    message = doubted(f"may mean no answer.* {rows} rows", case, **given)[1]
    assert "10" not in message
    given |= advice(message, "missing", "incomplete")
    assert warned("Dropped", case, **given)[0].units.n_ratings.sum() == 40 - rows


def test_bounds():
    for name, ends in (("income", (2500, 250_000)), ("rooms", (1, 5))):
        (read,), _ = warned("bound", terms, "top-coded", covariates=name)
        assert (read.values.min(), read.values.max()) == ends
    assert terms("top-coded", factors="rooms")[0].levels == ("1", "2", "3", "4", "5+")
    data = doubted(
        "in 2 rows.*such bounds", table, {"y": ["2,500-", "41,000", "250,000+", "900"]}, rating="y"
    )[0]
    assert data.units.observed.tolist() == [2500, 41_000, 250_000, 900]


@pytest.mark.parametrize(
    ("file", "values"), [("flags", [45, 20, np.nan, 18]), ("unreliable", [12.3, 20.1, 15.6, 18.4])]
)
def test_flags(file, values):
    data, message = warned("flag", case, "flagged-numbers", f"{file}.csv", rating="rate")
    np.testing.assert_array_equal(data.units.observed, values)
    assert "2 flagged numbers" in message


@pytest.mark.parametrize("cell", ["12k", "3 m", "5 (thousands)", "(12)", "1st"])
def test_a_multiplier_is_no_flag(cell):
    refused("not a finite number", table, {"y": ["1", "2", cell]}, rating="y")


def test_stray_words_may_be_levels():
    cells = ["1", "2", "3", "4", "studio"]
    assert len(covariate(cells, **advice(refused("not a finite", covariate, cells), "factors")).levels) == 5


@pytest.mark.parametrize("decimal", [".", None])
def test_carried_columns_are_read_alike(decimal):
    options = {"rating": "yes", "trials": "asked", "columns": ["District", "pop"], "decimal": decimal}
    assert case("aggregate-names-and-commas", **options).units["pop"].tolist() == [1200, 900, 2300, 800]
