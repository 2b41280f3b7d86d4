"""What holds for the folder of every command that writes one."""

import os
import shutil
from pathlib import Path

import pytest

import mdgm_geo as mg

pytestmark = pytest.mark.usefixtures("undrawn", "without_hdf5")

DATA = "town.gpkg ratings.csv --id name --rating bad"
SHORT = "--model amrf --draws 40 --warmup 20 --seed 1"
#: Each command, and a file that it writes.
COMMANDS = {
    "fit": (f"fit {DATA} {SHORT}", "data-notes.txt"),
    "map": ("map results", "observed.png"),
    "answer": ("answer results --ranks", "amrf/ranks.csv"),
    "check": (f"check {DATA}", "graph.png"),
    "cv": (f"cv {DATA} {SHORT} --folds 2", "summary.csv"),
    "study": (f"study missing-data --replicates 1 --betas 0.4 {SHORT}", "fits.csv"),
}


@pytest.fixture
def run(cli, fit_town, monkeypatch):
    monkeypatch.setattr("mdgm_geo.experiments.studies.figure.save_study_figure", lambda _, path: path.touch())
    monkeypatch.setattr(
        "mdgm_geo.experiments.validation.calibration_plot.save_calibration", lambda _, path: path.touch()
    )
    fit_town("--model", "amrf")
    return lambda name, out, status=0: cli(*COMMANDS[name][0].split(), "--out", out, status=status)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_users_file_and_an_edited_one_are_kept(run, contents, name):
    file = COMMANDS[name][1]
    path = Path("paper", file)
    path.parent.mkdir(parents=True)
    path.write_text("mine")
    assert "Moved 1 earlier file" in run(name, "paper").stderr
    assert contents("paper/earlier") == {f"1/{file}": b"mine"}

    path.write_text("edited")
    assert "Moved" in run(name, "paper").stderr
    assert contents("paper/earlier/2")[file] == b"edited" != path.read_bytes()
    assert (len(contents("paper/earlier/2")) == 1) == (name != "fit")


def test_commands_share_a_folder_and_lose_nothing(run, contents):
    for name in ("answer", "cv", "check", "map"):
        run(name, "paper")
    before = contents("paper")
    assert {COMMANDS[name][1] for name in ("answer", "cv", "check", "map")} <= before.keys()
    for name in ("map", "answer", "check", "cv"):
        run(name, "paper")
        assert contents("paper") == before
    assert not Path("paper/earlier").exists()
    run("fit", "paper")
    assert before.items() <= contents("paper/earlier/1").items() | contents("paper").items()
    assert {"summary.csv", "graph.png"} <= contents("paper").keys()


def test_check_keeps_a_users_picture_that_is_named_in_full(run):
    Path("graph.pdf").write_text("mine")
    run("check", "graph.pdf")
    assert Path("earlier/1/graph.pdf").read_text() == "mine"


def test_an_export_keeps_a_users_file(tmp_path, contents):
    (tmp_path / "simulated_ratings.csv").write_text("mine")
    mg.datasets.load_example(export=tmp_path)
    assert contents(tmp_path / "earlier") == {"1/simulated_ratings.csv": b"mine"}


@pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")
def test_a_tilde_is_the_home_folder_in_every_path(run, cli, fit_town, monkeypatch):
    home = Path.cwd()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    for name in COMMANDS:
        run(name, f"~/{name}")
        assert Path(name, COMMANDS[name][1]).exists()
    cli("answer", "~/fit", "--change=~/results")
    Path("ids").write_text("name\nu7\nu8\n")
    Path("graph").write_text("2\nu7 1\nu8\nu8 1\nu7\n")
    shutil.copy("ratings.csv", "~old.csv")
    words = "~/town.gpkg ~old.csv --id name --rating bad --keep=~/ids --contiguity=~/graph --clip=~/town.gpkg"
    cli("fit", *words.split(), *SHORT.split(), "--checkpoint=~/saved")
    assert "2 units, 1 custom edge" in Path("results/data-notes.txt").read_text("utf-8")
    fit = mg.fit(mg.read_fit("~/fit/amrf/fit.nc").data, model="amrf", draws=40, checkpoint="~/saved/fit")
    fit.save("~/again.nc")
    assert not os.path.lexists("~")
