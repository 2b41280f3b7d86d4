"""A program that follows a release's docs keeps working, unless the changelog gives an upgrade step."""

import json
import re
from pathlib import Path

import pytest
from promises import interface

import mdgm_geo as mg

# Defaults that are now None, which leaves them to the model or the data.
CHANGED = re.compile(
    r"/mdgm_geo.(fit/(classes|model|family)|simulate.field/classes|cross_validate/models)/default "
    r"was .* and is 'None'|.*/repeats was False and is True"
)
RELEASES = sorted(Path(__file__).parent.glob("release-*.json"))


def losses(then, now, path=""):
    """Yield what `now` lacks of `then` or has changed, and any new parameter that callers must give."""
    if not isinstance(then, dict) or not isinstance(now, dict):
        if then != now:
            yield f"{path} was {then!r} and is {now!r}"
        return
    for name, value in then.items():
        if name in now:
            yield from losses(value, now[name], f"{path}/{name}")
        else:
            yield f"{path}/{name} is gone"
    for name in now.keys() - then.keys():
        if isinstance(new := now[name], dict) and (new.get("default") == "required" or new.get("required")):
            yield f"{path}/{name} is new and required"


@pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")
@pytest.mark.parametrize("part", ["functions", "flags", "results"])
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_released_names_and_defaults_stay(release, part):
    recorded = json.loads(release.read_text())
    then = {key.split(": ")[1]: value for key, value in recorded.items() if key.startswith(part)}
    assert then
    now = json.loads(json.dumps(getattr(interface, part)()))
    assert [loss for loss in losses(then, now) if not CHANGED.fullmatch(loss)] == []


def test_each_kind_of_break_is_seen():
    then = {"f": {"a": {"default": "1"}, "b": {"default": "2"}}}
    now = {"f": {"a": {"default": "3"}, "c": {"default": "required"}, "d": {"default": "None"}}}
    assert list(losses(then, now)) == [
        "/f/a/default was '1' and is '3'",
        "/f/b is gone",
        "/f/c is new and required",
    ]
    assert RELEASES


def test_a_simulated_field_has_two_classes_by_default():
    assert set(mg.simulate.field(mg.simulate.lattice(9, 9), model="mdgm-st", beta=0, seed=1)) == {0, 1}
