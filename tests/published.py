"""Small tables as agencies publish them, and a way to follow the advice that they get."""

import ast
import re
import warnings
from pathlib import Path

import click
import pandas as pd
import pytest
from toy_maps import strip

import mdgm_geo as mg
from mdgm_geo.cli.flags import LOADING

FOLDER = Path(__file__).parent / "fixtures" / "published"
_UNITS = strip(list("ABCD")).rename(columns={"GEOID": "area"})


def case(folder, file="ratings.csv", **options):
    return mg.load(FOLDER / folder / "units.geojson", FOLDER / folder / file, **{"id": "area", **options})


def table(cells, units=None, **options):
    """Load rows that are dealt to the units A to D in turn, unless they have an `area`."""
    frame = pd.DataFrame(cells)
    if "area" not in frame:
        frame["area"] = [*"ABCD" * len(frame)][: len(frame)]
    return mg.load(_UNITS.assign(**units or {}), frame, **{"id": "area", **options})


def refused(pattern, load, *given, **options):
    with pytest.raises(mg.InputError, match=pattern) as caught:
        load(*given, **options)
    return str(caught.value)


def warned(pattern, load, *given, **options):
    """Return the data and its warnings as one text. Each must fit the pattern."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = load(*given, **options)
    messages = [str(w.message) for w in caught if w.category is mg.DataWarning]
    assert messages and all(re.search(pattern, message) for message in messages), messages
    return data, " ".join(messages)


def flags(*words):
    """Return the options that these flags give."""
    command = LOADING(lambda **given: LOADING.given(given))
    return click.command()(command).main(list(words), standalone_mode=False)


def advice(message, *names):
    """Return these options with the first values that a message gives them."""
    found = {name: re.search(rf"\b{name}=([^ ].*?) \(--", message) for name in names}
    assert all(found.values()), message
    return {name: ast.literal_eval(match[1]) for name, match in found.items()}


def doubted(pattern, load, *given, **options):
    """Return the data as they stand, and the refusal that names what to `accept` for that."""
    message = refused(pattern, load, *given, **options)
    (name,) = advice(message, "accept")["accept"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mg.DataWarning)
        data = load(*given, **options, accept=name)
    assert f"({name})" in data.wording.screening
    return data, message
