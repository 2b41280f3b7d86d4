import inspect
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import click
import pytest

import mdgm_geo as mg
from mdgm_geo.cli import main, values
from mdgm_geo.cli.flags import FIGURES, FITTING, LOADING
from mdgm_geo.sampling.settings import Settings

ROOT = Path(__file__).parents[2]


def flags_of(command):
    return {spelling for parameter in main.commands[command].params for spelling in parameter.opts}


def options_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def parsed(*words):
    flags = main.commands["fit"].make_context("fit", ["units.shp", *words]).params
    return LOADING.given(flags) | FITTING.given(flags) | FIGURES.given(flags)


@pytest.mark.parametrize(
    ("function", "command"), [("load", "fit"), ("load", "check"), ("fit", "fit"), ("fit", "demo")]
)
def test_every_python_option_is_a_flag(function, command):
    names = ("scheduler" if name == "executor" else name for name in options_of(getattr(mg, function)))
    assert {f"--{name.replace('_', '-')}" for name in names} <= flags_of(command)


def test_the_defaults_in_the_help_are_pythons():
    defaults = options_of(mg.load) | options_of(mg.fit)
    # Those that depend on the model are stated first for the paper's.
    defaults |= {name: getattr(Settings(model="mdgm-st"), name) for name in ("classes", "warmup")}
    flags = LOADING.flags | FITTING.flags
    for name in ("unmatched", "contiguity", "classes", "chains", "warmup"):
        assert f"[default: {defaults[name]}]" in flags[name]["help"]


@pytest.mark.parametrize("command", main.commands)
def test_every_flag_has_help_for_the_manual_to_show(command):
    flags = [flag for flag in main.commands[command].params if isinstance(flag, click.Option)]
    assert [flag.name for flag in flags if flag.hidden or not flag.help] == []


def test_help_loads_no_heavy_library():
    script = """
import sys
before = set(sys.modules)
from mdgm_geo.cli import main
for command in ([], *([name] for name in main.commands)):
    main([*command, "--help"], standalone_mode=False)
print(*{name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names, file=sys.stderr)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert "Usage:" in done.stdout
    assert set(done.stderr.split()) <= {"mdgm_geo", "click", "platformdirs", "lazy_loader", "colorama"}


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ([], {}),
        (["--seed", "0", "--no-progress"], {"seed": 0, "progress": False}),
        (["--positive", "4, 5"], {"positive": ["4", "5"]}),
        (["--positive", '"Yes, a lot",Maybe'], {"positive": ["Yes, a lot", "Maybe"]}),
        (["--levels", "No", "--levels", "Yes, a lot"], {"levels": ["No", "Yes, a lot"]}),
        (["--missing", "-99,Don't know"], {"missing": ["-99", "Don't know"]}),
        (["--rating", "a", "--rating", "b,c"], {"rating": ["a", "b,c"]}),
        (["--id", "county", "--id", "tract"], {"id": ["county", "tract"]}),
        (["--keep", "inside.csv"], {"keep": "inside.csv"}),
        (["--keep", "4001.02"], {"keep": ["4001.02"]}),
        (["--add-edges", "01,02", "--add-edges", "02,03"], {"add_edges": [("01", "02"), ("02", "03")]}),
        (["--priors", "beta=2", "--priors", "eta=1,3"], {"priors": {"beta": 2, "eta": [1, 3]}}),
        (["--keep-field"], {"keep_field": True}),
        (["--keep-field", "all"], {"keep_field": True}),
        (["--drop-water", "--seed", "1"], {"drop_water": True, "seed": 1}),
        (["--drop-water", "0.9"], {"drop_water": 0.9}),
        (["--keep-field", "10"], {"keep_field": 10}),
        (["--extent", "-1,-2,3,4"], {"extent": (-1, -2, 3, 4)}),
    ],
)
def test_flags_become_python_values(words, expected):
    assert parsed(*words) == expected


@pytest.mark.parametrize(
    "words",
    [
        ["--priors", "beta"],
        ["--start", "beta=1", "--start", "beta=2"],
        ["--add-edges", "1,2,3"],
        ["--keep-field", "some"],
        ["--drop-water", "ratings.csv"],
        ["--extent", "1,2"],
    ],
)
def test_malformed_values_are_refused(words):
    with pytest.raises(click.BadParameter):
        parsed(*words)


def test_on_windows_only_files_take_wildcards(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("Yes!", "a.nc", "b.nc", "units.shp"):
        Path(name).touch()
    seen = {}
    for name in ("fit", "map"):
        monkeypatch.setattr(main.commands[name], "callback", lambda **flags: seen.update(flags))
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(values, "sys", SimpleNamespace(platform="win32"))
    for words in ("fit *.shp --positive Yes? --name *", "map *.nc"):
        monkeypatch.setattr(sys, "argv", ["mdgm-geo", *words.split()])
        main(standalone_mode=False)
    assert (seen["units"], seen["positive"], seen["name"]) == ("units.shp", ["Yes?"], "*")
    assert seen["results"] == (Path("a.nc"), Path("b.nc"))
