"""The fix that a message names gives the same data as flags and in Python."""

import re
import shlex

import pytest
from clean_tables import complaints
from published import FOLDER, advice, flags
from toy_maps import quietly

RATES = {"rating": "cases", "exposure": "pop"}


@pytest.mark.parametrize(
    ("folder", "options", "names"),
    [
        ("all-years-row", RATES | {"period": "year"}, ["where"]),
        ("all-years-row", RATES, ["where"]),
        ("counts-by-answer", {"rating": "answer", "positive": "Good"}, ["frequency"]),
        ("zero-rows-left-out", {"rating": "crashes"}, ["absent"]),
        ("codes-as-covariate", {"rating": "y", "covariates": "zip"}, ["factors"]),
        ("respondent-restarts", {"rating": "y", "groups": "respondent"}, ["groups"]),
        (
            "non-answer-level-and-group",
            {"rating": "y", "covariates": "tenure", "incomplete": "drop"},
            ["missing"],
        ),
        (
            "key-in-three-columns",
            {"rating": "y", "id": "TRACTCE", "ratings_id": "tract"},
            ["id", "ratings_id"],
        ),
    ],
)
def test_flags_and_options_agree(folder, options, names):
    files, options = (
        [FOLDER / folder / name for name in ("units.geojson", "ratings.csv")],
        {"id": "area"} | options,
    )
    (message,) = complaints(*files, **options)
    written = [re.search(rf"\((--{name.replace('_', '-')} .*?)\)", message)[1] for name in names]
    fixes = advice(message, *names), flags(*shlex.split(" ".join(written)))
    one, other = (quietly(*files, **options | fix) for fix in fixes)
    assert one.notes == other.notes and one.units.equals(other.units)
    assert all(said.startswith("Dropped") for said in complaints(*files, **options | fixes[1]))
