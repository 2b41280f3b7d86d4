"""What users stored with a release opens whole. `record.py` made the files, with that release's code."""

import json
import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import xarray as xr
from click.testing import CliRunner

import mdgm_geo as mg
from mdgm_geo.cli import main

RELEASES = sorted(Path(__file__).parent.glob("release-*.zip"))
OF_ANOTHER_SAMPLER = {
    ("release-2", "stopped-graded"),
    ("release-2", "stopped-spread"),
    ("release-3", "stopped-periods"),
}


def cases(pattern):
    """Pair each release with each of its folders that has such a file."""
    found = [
        (release, name.split("/")[0])
        for release in RELEASES
        for name in sorted(zipfile.ZipFile(release).namelist())
        if re.fullmatch(pattern, name)
    ]
    return pytest.mark.parametrize(("release", "name"), found, ids=[f"{r.stem}-{n}" for r, n in found])


@pytest.fixture(autouse=True)
def stored(release, tmp_path, monkeypatch):
    shutil.unpack_archive(release, tmp_path)
    monkeypatch.chdir(tmp_path)


def run(*words):
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def repeat(release, name):
    """Give a release's command again, with the changelog's upgrade steps."""
    line = json.loads(Path("commands.json").read_text())[name]
    if release.stem < "release-4":
        if line.startswith(("fit", "cv")) and "--model" not in line and name != "stopped":
            line += " --model mdgm-st --model amrf"
        if "--exposure" in line:
            line += " --absent unrated"
    return run(*line.split())


def with_chances(fit):
    chances = fit.trace["units"]["class_probability"].to_numpy().T
    return fit.units.assign(**{f"p_{c}": column for c, column in enumerate(chances)})


def table(path):
    return pd.read_csv(path, index_col=0, dtype={"id": str, "id_a": str, "id_b": str})


def assert_holds(now, then):
    """Later releases may add rows and columns."""
    pd.testing.assert_frame_equal(now.loc[then.index, then.columns], then, check_dtype=False, rtol=1e-9)


@cases(r"\w+/about.json")
def test_a_fit_opens_whole(name):
    fit, about = mg.read_fit(f"{name}/fit.nc"), json.loads(Path(name, "about.json").read_text())
    for part, now in {"units": with_chances(fit), "edges": fit.edges, "summary": fit.summary()}.items():
        pd.DataFrame(now).to_csv("now.csv")
        assert_holds(table("now.csv"), table(f"{name}/{part}.csv"))
    assert fit.settings["spread"] == about["settings"].get("spread", False)
    assert about["settings"].items() <= fit.settings.items()
    assert (list(fit.data.notes), fit.data.geometry.crs.to_epsg()) == (about["notes"], about["crs"])
    assert f"{about['settings']['family']} family" in repr(fit)
    with xr.open_datatree(f"{name}/fit.nc", engine="h5netcdf") as tree:
        for part, group in tree.children.items():
            for variable, values in group.data_vars.items():
                xr.testing.assert_identical(fit.trace[part][variable], values)
    fit.save("again.nc")
    assert mg.read_fit("again.nc").units.equals(fit.units)


@cases("results/report.html")
def test_a_results_folder_is_mapped_again_and_replaced(release, name, request):
    files = {path for path in Path("results").rglob("[!.]*.*") if ".mdgm-geo" not in path.parts}
    tables = {path: path.read_bytes() for path in files if path.suffix in (".csv", ".nc", ".gpkg")}
    columns = {path: set(table(path)) for path in files if path.suffix == ".csv"}
    layers = set(pyogrio.list_layers("results/results.gpkg")[:, 0])
    run("map", "results", "--dpi", "30")
    assert {path: path.read_bytes() for path in tables} == tables
    request.getfixturevalue("undrawn")
    repeat(release, name)
    for path in (path for path in files if not path.is_file()):  # a figure that is now drawn on request
        assert path.suffix == ".png"
        run("map", "results", "--figure", path.relative_to("results").with_suffix("").as_posix())
    assert all(names <= set(table(path)) for path, names in columns.items())
    assert layers <= set(pyogrio.list_layers("results/results.gpkg")[:, 0])


@cases(r"\w+/tasks.jsonl")
def test_finished_tasks_are_used_and_not_run_again(release, name):
    def tasks():
        return [json.loads(line).get("task") for line in Path(name, "tasks.jsonl").read_text().splitlines()]

    before, summary = tasks(), table(f"{name}/summary.csv")
    journal = Path(name, "tasks.jsonl").read_bytes()
    Path(name, "summary.csv").unlink()
    repeat(release, name)
    assert tasks() == before
    assert journal in [path.read_bytes() for path in Path(name).rglob("tasks.jsonl")]
    now = table(f"{name}/summary.csv")
    pd.testing.assert_frame_equal(now.loc[now.index.isin(summary.index), summary.columns], summary, rtol=1e-9)


@cases(r"stopped[^/]*/incomplete/[^/]+/fit.nc")
@pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")
def test_the_same_command_resumes_a_stopped_run(release, name, undrawn):
    (path,) = Path(name, "incomplete").glob("*/fit.nc")
    part = mg.read_fit(path)
    (checkpoint,) = Path(name).rglob("*.checkpoint")
    content, seed = checkpoint.read_bytes(), part.settings["seed"]
    said = repeat(release, name)
    whole = mg.read_fit(Path(name, part.model, "fit.nc"))
    assert (part.complete, whole.complete, whole.settings["seed"]) == (False, True, seed)
    if (release.stem, name) in OF_ANOTHER_SAMPLER:
        assert f"begins again from seed {seed}" in said and "Resuming" not in said
        assert [path.read_bytes() for path in checkpoint.parent.iterdir()] == [content]
        again = mg.fit(whole.data, progress=False, **whole.settings | {"priors": None})
        assert again.summary().equals(whole.summary())
        return
    assert f"Resuming {part.model} with seed {seed}" in said
    assert whole.unit_draws()["draw"][0] == 0
    before = part.trace["posterior/beta"]
    np.testing.assert_array_equal(whole.trace["posterior/beta"].sel(draw=before["draw"]), before)
    np.testing.assert_allclose(with_chances(whole).filter(regex=r"^p_\d").sum(axis=1), 1)


@cases("check/graph.png")
def test_check_runs_again_where_it_left_no_record(release, name):
    picture = Path("check/graph.png").read_bytes() + b"edited"
    Path("check/graph.png").write_bytes(picture)
    repeat(release, name)
    assert Path("check/earlier/1/graph.png").read_bytes() == picture


@cases("paper/amrf/ranks.csv")
def test_answers_outlive_new_maps_in_their_folder(name, contents, undrawn):
    before = contents(name)
    run("map", "results/amrf/fit.nc", "--dpi", "30", "--out", name)
    answers = {file: content for file, content in before.items() if re.search("ranks|exceedance", file)}
    assert len(answers) == 8
    assert answers.items() <= contents(name).items()
