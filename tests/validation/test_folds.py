import pandas as pd
import pytest

from mdgm_geo import DataWarning, InputError
from mdgm_geo.experiments.validation.folds import plan_folds

# Ids out of order, and "d" unrated.
N_RATINGS = pd.Series([1, 2, 0, 5, 1, 3, 2], list("gcdafbe"))


def held(folds=None, *, holdout=None, repeats=None, shuffle=False, seed=1, units=N_RATINGS):
    split = plan_folds(units, folds, holdout, repeats, shuffle)
    return ["".join(sorted(units.index[fold.held])) for fold in split.folds(seed)]


def test_rated_units_are_dealt_in_order_of_id():
    assert held(2) == ["acf", "beg"]
    assert held() == ["ag", "b", "c", "e", "f"]


def test_each_shuffled_repeat_is_a_partition_and_more_repeats_keep_the_first():
    folds = held(2, shuffle=True, repeats=10)
    assert {"".join(sorted(a + b)) for a, b in zip(folds[::2], folds[1::2], strict=True)} == {"abcefg"}
    assert len(set(folds)) > 2
    assert held(2, shuffle=True, repeats=3) == folds[:6]
    assert held(2, shuffle=True, repeats=10, seed=2) != folds
    assert held(2, shuffle=True, repeats=10, units=N_RATINGS[::-1]) == folds


def test_the_papers_design_holds_out_60_rated_units_100_times():
    units = pd.Series([0, 1] * 100, [f"u{i}" for i in range(200)])
    folds = plan_folds(units, "paper", None, None, False).folds(1)
    assert len({tuple(fold.held) for fold in folds}) == 100
    assert all(len(set(fold.held)) == 60 and units.iloc[fold.held].all() for fold in folds)
    assert [len(fold) for fold in held("paper", holdout=4, repeats=2)] == [4, 4]


@pytest.mark.parametrize(
    "folds",
    [
        dict(zip("abcdefg", "xxxxyyy", strict=True)),
        pd.Series([2, 2, 2, 1, 1, 1], list("gfecba")),
        [["a", "b", "c"], ("d", "e", "f", "g")],
        list("yxxxyxy"),
        pd.DataFrame({"GEOID": list("abcdefg"), "Fold": [1.0, 1.0, 1.0, None, 2.0, 2.0, 2.0]}),
    ],
)
def test_the_users_folds_in_each_form(folds):
    assert held(folds) == ["abc", "efg"]


def test_a_file_of_folds_is_read_like_any_other_table(tmp_path):
    (tmp_path / "folds.csv").write_text("id;fold\n1;west\n2;east\n3;west\n")
    with pytest.warns(DataWarning, match="zeros"):
        assert held(tmp_path / "folds.csv", units=pd.Series(1, ["03", "02", "01"])) == ["02", "0103"]


def test_rated_units_in_no_fold_are_reported():
    with pytest.warns(DataWarning, match="4 rated units"):
        assert held({"a": 1, "b": 2, "c": None}) == ["a", "b"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "2 or more"),
        ({"folds": 2.5}, "whole number"),
        ({"folds": 7}, "there are 6"),
        ({"folds": "five"}, "'paper'"),
        ({"folds": "paper"}, "Lower holdout"),
        ({"folds": 2, "holdout": 2}, "not both"),
        ({"folds": 2, "repeats": 2}, "Add shuffle"),
        ({"holdout": 0}, "1 or more"),
        ({"folds": {"a": 1, "zz": 2}}, "'zz'"),
        ({"folds": [list("abcefg")]}, "leaving none"),
        ({"folds": [["d"]]}, "No fold"),
        ({"folds": pd.DataFrame({"id": ["a"], "group": [1]})}, "'id' and 'fold'"),
        ({"folds": []}, "No fold"),
        ({"folds": [1, 2]}, "2 labels for 7 units"),
        ({"folds": [["a"]], "shuffle": True}, "as they are"),
        ({"units": N_RATINGS[1:3]}, "two units or more"),
    ],
)
def test_impossible_folds_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        held(**options)
