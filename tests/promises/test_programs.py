"""The names that the last release documented still exist, unless the changelog gives an upgrade step.

`documented_names.txt` lists the attributes of each object, the options of each `function()`, the columns of
each `table[]` and the flags of each command. Add a release's new names to it.
"""

import inspect
import re
from functools import reduce
from pathlib import Path

import pytest

import mdgm_geo as mg
from mdgm_geo.cli import main

LISTED = Path(__file__).with_name("documented_names.txt").read_text()


@pytest.fixture
def objects():
    lattice, short = mg.simulate.lattice(3, 4), {"draws": 50, "warmup": 20, "seed": 1, "progress": False}
    data = mg.simulate.ratings(lattice, [0] * 6 + [1] * 6, eta=[0.2, 0.8], n_ratings=6, seed=1)
    fit = mg.fit(data, model="mdgm-st", **short)
    return {
        "mg": mg,
        "data": data,
        "fit": fit,
        "cv": mg.cross_validate(data, models="mdgm-st", folds=2, **short),
        "study": mg.study("missing-data", replicates=1, betas=0.4, models="amrf", **short),
        "check": mg.predictive_check(fit),
        "nug": data.nug,
        "dag": mg.graphs.draw_spanning_tree(data),
    }


def names_of(owner, objects):
    if owner.startswith("mdgm-geo "):
        flags = main.commands[owner.split()[1]].params
        return [spelling for flag in flags for spelling in (*flag.opts, *flag.secondary_opts)]
    first, *attributes = owner.rstrip("()[]").split(".")
    thing = reduce(getattr, attributes, objects[first])
    if owner.endswith("()"):
        return inspect.signature(thing).parameters
    if owner.endswith("[]"):
        return (thing() if callable(thing) else thing).columns
    return dir(thing)


@pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")
def test_documented_names_stay(objects):
    entries = [entry.split(":") for entry in re.split(r"\n(?=\S)", LISTED)]
    lost = {owner: set(names.split()) - set(names_of(owner, objects)) for owner, names in entries}
    assert len(lost) > 50
    assert {owner: names for owner, names in lost.items() if names} == {}


def test_a_simulated_field_has_two_classes_by_default():
    assert set(mg.simulate.field(mg.simulate.lattice(9, 9), model="mdgm-st", beta=0, seed=1)) == {0, 1}
