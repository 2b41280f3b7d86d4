"""What has one sensible reading is read so, and what has two is refused until the user chooses."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from published import advice, case, doubted, flags, refused, table, warned

import mdgm_geo as mg
from mdgm_geo.loading.notes import DOUBTS

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")
SCALE = ["Poor"] * 26 + ["Good"] * 44 + ["Excellent"] * 30


def mean(data):
    ratings = data.ratings
    return np.average(ratings.recoded, weights=ratings.count)


@pytest.mark.parametrize(
    "code", [-666666666, "-666666666", "-666,666,666", np.float32(-666666666), -999999999]
)
def test_a_census_code_is_no_value_without_margins_too(code):
    data = table({"income": [41_000, code, 49_400, code]}, rating="income")
    assert mean(data) == 45_200
    assert "2 of 4 rows (50%)" in data.wording.screening


@pytest.mark.parametrize(
    "word",
    ["Refused", "refused.", "Don't know", "Don\u2019t know / Not sure", "9 - Refused", "Prefer not to say"],
)
@pytest.mark.parametrize("ordered", [False, True])
def test_a_refusal_to_answer_is_not_a_no(word, ordered):
    answers = ["Good"] * 46 + ["Poor"] * 41 + [word] * 13
    answers = pd.Categorical(answers, ["Poor", "Good", word], ordered=True) if ordered else answers
    data = table({"y": answers}, rating="y", positive="Good")
    assert mean(data) == pytest.approx(46 / 87)
    assert data.wording.screening == "Left out: 13 of 100 rows (13%) with no answer."
    assert mean(table({"y": answers}, rating="y", positive="Good", levels=[word, "Poor", "Good"])) == 0.46
    scale = {} if ordered else {"levels": ["Poor", "Good"]}
    assert table({"y": answers}, rating="y", **scale).ratings.labels == ("Poor", "Good")


def test_a_refusal_among_numbers_is_no_answer():
    assert mean(table({"y": ["1", "5", "Refused", "3"]}, rating="y")) == 3


@pytest.mark.parametrize(
    "answers",
    [["Approved", "Refused"], ["Approved", "Rejected", "Not sure"], ["Approved", "Same", "Declined"]],
)
def test_a_word_that_may_be_an_answer_is_a_doubt(answers):
    data = doubted("may mean no answer", table, {"y": answers * 4}, rating="y", positive="Approved")[0]
    assert mean(data) == pytest.approx(1 / len(answers))


def test_a_code_on_a_scale():
    rows = {"y": [1, 2, 3, 4, 5, 3, 4, 4] * 11 + [99] * 4}
    data, message = doubted("99 may mean no answer", table, rows, rating="y")
    assert "(missing-code) in 4 of 92 rows (4.3%)" in data.wording.screening
    assert mean(table(rows, rating="y", **advice(message, "missing"))) == 3.25
    assert mean(table(rows, rating="y", **flags("--accept", "missing-code"))) == mean(data) > 7


def test_a_misspelt_positive():
    refused("'Excelent' never occurs", table, {"y": SCALE}, rating="y", positive=["Good", "Excelent"])
    assert mean(table({"y": SCALE}, rating="y", positive=["Good", "Excellent"])) == 0.74


@pytest.mark.parametrize("typed", ["2032-05-06", "2026-05-06", "2002-05-06", "2025-05-06"])
@pytest.mark.parametrize(
    "use", [{"period": "t", "every": "year"}, {"period": "t", "every": "month"}, {"covariates": "t"}]
)
def test_a_lone_date_far_from_the_rest(typed, use):
    rng = np.random.default_rng(1)
    dates = (np.datetime64("2022-01-01") + rng.integers(900, size=400)).astype(str)
    rows = {"t": [*dates, typed], "y": rng.integers(2, size=401)}
    message = doubted(f"'{typed}', far from the rest, in 1 of 401", table, rows, rating="y", **use)[1]
    data = warned("Dropped", table, rows, rating="y", **use, **advice(message, "missing", "incomplete"))[0]
    assert data.units.n_ratings.sum() == 400 and typed[:4] not in "".join(data.periods)


def test_a_lone_year_is_a_doubt_and_a_whole_wave_is_not():
    years = [2022] * 30 + [2023] * 30
    doubted("'2032', far from the rest", table, {"t": [*years, 2032], "y": 1}, rating="y", period="t")
    assert len(table({"t": years + [2032] * 30, "y": 1}, rating="y", period="t").periods) == 3


def test_cities_among_villages_are_no_codes():
    for size in ("trials", "exposure", "covariates"):
        assert case("city-and-villages", rating="yes", **{size: "voters"}).wording.screening is None


def test_a_period_without_weights_beside_one_with_them():
    rows = {"t": [1] * 12 + [2] * 12, "y": [0, 1, 1] * 8, "w": [*range(1, 13), *[1] * 12]}
    doubted("in '2', where all are equal", table, rows, rating="y", period="t", weights="w")


def test_what_the_user_leaves_out_is_counted():
    rows = {"area": [*"ABCDABCDZA"], "y": [1, 0, 1, 0, 9, 1, 0, 1, 1, 0], "t": [1] * 9 + [2]}
    options = {"missing": 9, "where": {"t": 1}, "unmatched": "drop", "keep": [*"ABC"]}
    assert warned("Dropped", table, rows, rating="y", **options)[0].wording.screening == (
        "Left out: 1 of 10 rows (10%) that were not chosen; 1 of 9 rows (11%) with no answer; 1 of 8 rows "
        "(12%) that match no unit; 2 of 8 rows (25%) in units that are not kept."
    )


def test_accept_takes_only_the_names_of_doubts_and_each_for_its_own():
    refused("not 'all'.*'missing-code'", table, {"y": [0, 1]}, rating="y", accept="all")
    rows = {"y": [1, 2, 3, 4, 5] * 6 + [99]}
    message = refused("99 may mean", table, rows, rating="y", accept="totals")
    assert advice(message, "accept") == {"accept": ["totals", "missing-code"]}


def test_every_doubt_is_raised_somewhere_and_is_in_the_manual():
    package = Path(mg.__file__).parent
    source = "".join(path.read_text("utf-8") for path in package.rglob("*.py"))
    assert set(re.findall(r'\.doubt\(\s*"([a-z-]+)"', source)) == set(DOUBTS)
    manual = (Path(__file__).parents[2] / "docs/reference/inputs.md").read_text("utf-8")
    assert [name for name in DOUBTS if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("mark", ".,")
def test_a_number_with_an_exponent_has_no_thousands(mark):
    units = mg.simulate.lattice(2, 2).units[["geometry"]].set_crs(3857)
    rows = pd.DataFrame(
        {"id": units.index, "y": [f"1{mark}{n}E+03" for n in (450, 512, 389, 401)], "n": 9000}
    )
    data = mg.load(units, rows, id="id", rating="y", exposure="n")
    assert (9000 * data.units["observed"]).round().tolist() == [1450, 1512, 1389, 1401]
