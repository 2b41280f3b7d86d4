import numpy as np
import pandas as pd
import pytest
from published import doubted
from toy_maps import noted, strip, totals

import mdgm_geo as mg

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")

LIKERT = ["Not a problem", "Somewhat of a problem", "A big problem"]


def load(values, n=None, **options):
    """One row a unit, so that `observed` shows each row's value."""
    ids = [f"u{i}" for i in range(len(values))]
    return mg.load(strip(ids), pd.DataFrame({"GEOID": ids, "y": values, "n": n}), rating="y", **options)


@pytest.mark.parametrize(
    ("values", "options", "observed"),
    [
        (["1.0", "0", " 1 "], {}, [1, 0, 1]),
        ([True, False, None], {}, [1, 0, np.nan]),
        (pd.array([True, False, None], "boolean"), {}, [1, 0, np.nan]),
        (["TRUE", "false", "Yes", "NO", "y", "1"], {}, [1, 0, 1, 0, 1, 1]),
        (["yes", "no"], {"positive": "No"}, [0, 1]),
        ([True, False], {"positive": ["TRUE"]}, [1, 0]),
        (["yes", "no"], {"positive": True}, [1, 0]),
        ([1, 2], {}, [1, 2]),
        ([1, 2], {"positive": 2}, [0, 1]),
        ([3.0, 4.0, 5.0], {"positive": ["4", "5"]}, [0, 1, 1]),
        (["3", "4", "5"], {"positive": "4,5"}, [0, 1, 1]),
        ([3, 4, 5], {"positive": iter([4, 5])}, [0, 1, 1]),
        (np.float32([0.1, 0.2]), {"positive": 0.1}, [1, 0]),
        (["a BIG  problem", "Not a problem "], {"positive": "A big problem"}, [1, 0]),
        (["Yes, a lot", "Yes", "No"], {"positive": ["Yes", "a lot"]}, [1, 0, 0]),
        (["Yes, a lot", "Yes", "No"], {"positive": "Yes, a lot"}, [1, 0, 0]),
        (LIKERT[::-1], {"levels": LIKERT}, [3, 2, 1]),
        (LIKERT, {"levels": LIKERT, "positive": LIKERT[1:]}, [0, 1, 1]),
        ([0, 10], {"levels": ["0", "5", "10"]}, [0, 10]),
        ([1, 3], {"levels": [3, 2, 1]}, [3, 1]),
        (["0", "1", "2+"], {"levels": ["0", "1", "2+"]}, [1, 2, 3]),
        (pd.Categorical(LIKERT, [*LIKERT[:2], "?", LIKERT[2]], ordered=True), {"missing": "?"}, [1, 2, 3]),
        (pd.Categorical(["Yes", "No"], ["Yes", "No"], ordered=True), {}, [1, 0]),
        (["None", "Lots", "NA", ""], {"positive": "lots"}, [0, 1, np.nan, np.nan]),
        (["\u591a\u3044", "\u5c11"], {"positive": "\u5c11"}, [0, 1]),
        (["NA", "EU"], {"positive": "NA"}, [1, 0]),
        ([1.0, -99.0, 0.0], {"missing": ["-99"]}, [1, np.nan, 0]),
        (["1", "-99.0", "Don\u2019t know"], {"missing": [-99, "don't know"]}, [1, np.nan, np.nan]),
    ],
)
def test_recoding(values, options, observed):
    np.testing.assert_array_equal(load(values, **options).units.observed, observed)


def test_what_the_values_mean_is_kept():
    words = load(["b", "a"], positive="b").ratings
    assert (words.labels, words.ordered, words.scale, words.positive) == (("a", "b"), False, None, (2.0,))
    scale = load(LIKERT[:2], levels=LIKERT).ratings
    assert (scale.labels, scale.ordered, scale.scale) == (tuple(LIKERT), True, (1.0, 2.0, 3.0))
    assert noted(load([1, 2, 2]), "values of 'y' are 1, 2")
    assert noted(load(["1", "", "NA", "NA"]), "3 rows with a missing rating ('NA': 2, empty: 1)")


def test_many_distinct_numbers_are_kept():
    incomes = np.linspace(-5.5, 9e4, 300)
    np.testing.assert_array_equal(load(incomes).units.observed, incomes)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (LIKERT, {}, "'A big problem', 'Not a problem', 'Somewhat of a problem'.*--positive"),
        (["yes", "no", "maybe"], {}, "'maybe', 'no', 'yes'"),
        (["4", "Bad"], {"positive": 4}, "row 1.*Bad.*--missing"),
        ([1, np.inf], {}, "row 1: 'inf'"),
        ([1, 2, 7], {"levels": [1, 2, 3]}, "row 2: '7' is not among the levels"),
        ([1, 2], {"levels": [1, 2], "positive": 3}, "lists 3"),
        ([1, 2], {"levels": [1, 2, 1]}, "each once"),
        ([1, 2], {"positive": "high"}, "never occurs"),
        ([1, 2], {"positive": []}, "is empty"),
        ([None, None], {}, "no ratings"),
        ([[1], [2]], {}, "lists"),
        ([f"word {i}" for i in range(102)], {"positive": "word 1"}, "102 different words"),
        ([1, 3], {"n": [2, 2], "trials": "n"}, "row 1: '3' is more than"),
        ([1, -1], {"n": [2, 2], "trials": "n"}, "row 1: '-1' is not a count"),
        ([0.5, 1], {"n": [2, 2], "trials": "n"}, "row 0: '0.5' is not a count"),
        ([1, 1], {"n": [2, None], "trials": "n"}, "'n', row 1: an empty cell"),
        ([1, 1], {"n": [2, 0], "exposure": "n"}, "row 1: '0' is no exposure"),
        ([1, 1], {"n": [2, None], "exposure": "n"}, "row 1: an empty cell is no exposure"),
        ([1, 1], {"n": [np.inf, 1], "exposure": "n"}, "row 0: 'inf'"),
        ([1, 1], {"trials": "n", "positive": 1}, "cannot be used together"),
        ([1, 1], {"unmatched": "ignore"}, "--unmatched"),
        ([1, 1], {"lon": "n"}, "--lat"),
        ([1, 1], {"encoding": "klingon"}, "--encoding"),
    ],
)
def test_refusals(values, options, message):
    with pytest.raises(mg.InputError, match=message):
        load(values, **options)


@pytest.mark.parametrize(
    ("values", "options", "message", "observed"),
    [
        ([1, 4], {"positive": [4, 55]}, "'55' never occurs", [0, 1]),
        ([1, 1], {"positive": [4]}, "'4' never occurs", [0, 0]),
        (["yes", "no"], {"positive": ["yes", "oui"]}, "'oui' never occurs", [1, 0]),
        ([1, 5, -99], {"positive": 5}, "-99 may mean no answer", [0, 1, 0]),
        (["Big", "Refused"], {"positive": "Big"}, "'Refused' may mean no answer", [1, 0]),
    ],
)
def test_doubts_are_refused_until_accepted(values, options, message, observed):
    data = doubted(message, load, values, **options)[0]
    assert noted(data, message)
    np.testing.assert_array_equal(data.units.observed, observed)


@pytest.mark.parametrize(
    ("values", "options", "message", "observed"),
    [
        ([1, 4], {"positive": [4, 5]}, "'5' never occurs", [0, 1]),
        ([1, 3], {"positive": [4, 5]}, "'4', '5' never occurs", [0, 0]),
        (["a", "b"], {"positive": ["b", "c"], "levels": [*"abc"]}, "'c' never occurs", [0, 1]),
        ([2, 0], {"n": [4, 0], "exposure": "n"}, "exposure of 0", [0.5, np.nan]),
    ],
)
def test_what_has_one_reading_is_noted(values, options, message, observed):
    data = load(values, **options)
    assert noted(data, message)
    np.testing.assert_array_equal(data.units.observed, observed)


def test_trials_and_exposure_in_the_units_own_columns():
    units = strip(list("abc")).assign(y=[50_000, 0, None], n=[200_000, 0, 5])
    assert totals(mg.load(units, rating="y", trials="n")) == {"a": (200_000, 0.25)}
    assert totals(mg.load(units.assign(n=[2e5, 1, 1]), rating="y", exposure="n")) == {
        "a": (1, 0.25),
        "b": (1, 0),
    }
