import contextlib
import json
import shutil
from pathlib import Path

import pytest

import mdgm_geo as mg
from mdgm_geo.system import folder as module
from mdgm_geo.system.folder import WORK, read_record, results_folder

FIRST = {"report.html": b"1", "amrf/fit.nc": b"1", "mrf/fit.nc": b"1"}
SECOND = {"report.html": b"2", "amrf/fit.nc": b"2", "mdgm-st/fit.nc": b"2"}
USERS = {"notes.txt": b"mine", "mrf/mine.png": b"mine"}


def put(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)


def publish(root, files, writer="fit", outdates=("fit", "map", "answer")):
    models = ["amrf"] if writer == "fit" else None
    with (
        results_folder(root, writer) as folder,
        folder.writing(folder.files_of(*outdates), models=models) as aside,
    ):
        put(aside, files)


@pytest.fixture
def root(tmp_path):
    publish(tmp_path / "out", FIRST)
    put(tmp_path / "out", USERS)
    return tmp_path / "out"


def test_a_run_replaces_all_of_the_last_and_nothing_of_the_users(root, contents):
    publish(root, SECOND)
    assert contents(root) == SECOND | USERS


def test_each_replaced_run_is_kept_under_a_higher_number(root, contents):
    publish(root, SECOND)
    publish(root, FIRST)
    assert (contents(root / "earlier/1"), contents(root / "earlier/2")) == (FIRST, SECOND)
    shutil.rmtree(root / "earlier/1")
    publish(root, SECOND)
    assert contents(root / "earlier/3") == FIRST


def test_a_kill_just_after_the_exchange_does_not_cost_the_replaced_run(root, tmp_path, monkeypatch, contents):
    with monkeypatch.context() as patch:
        patch.setattr(
            module.ResultsFolder, "_put_away", lambda *_: shutil.copytree(root, tmp_path / "killed")
        )
        publish(root, SECOND)
    with results_folder(tmp_path / "killed", "map"):
        assert contents(tmp_path / "killed/earlier/1") == FIRST


def test_a_file_that_is_written_again_unchanged_takes_no_more_room(root, contents):
    publish(root, {"report.html": b"1", "map.png": b"1"}, "map", ())
    assert not (root / "earlier").exists()
    publish(root, {"report.html": b"1", "map.png": b"2"}, "map", ())
    assert contents(root / "earlier") == {"1/map.png": b"1"}
    assert read_record(root).models == ["amrf"]


def test_a_run_that_is_repeated_is_kept_whole(root, contents):
    publish(root, FIRST | {"report.html": b"2"})
    assert contents(root / "earlier/1") == FIRST
    assert read_record(root / "earlier/1").models == ["amrf"]


def test_a_writer_leaves_the_files_of_those_that_it_does_not_outdate(root, contents):
    publish(root, {"summary.csv": b"scores"}, "cv", ())
    publish(root, {"amrf/ranks.csv": b"ranks"}, "answer", ())
    assert read_record(root).models == ["amrf"]
    publish(root, SECOND)
    assert contents(root) == SECOND | USERS | {"summary.csv": b"scores"}
    assert contents(root / "earlier/1") == FIRST | {"amrf/ranks.csv": b"ranks"}
    assert set(read_record(root / "earlier/1").files) == {*FIRST, "amrf/ranks.csv"}
    publish(root, {"summary.csv": b"other scores"}, "study", ())
    assert contents(root / "earlier/2") == {"summary.csv": b"scores"}


def test_a_figure_that_is_not_drawn_again_is_put_away(tmp_path, contents):
    publish(tmp_path, {"map.pdf": b"1", "report.html": b"1"}, "map", ["map"])
    publish(tmp_path, {"map.png": b"2", "report.html": b"2"}, "map", ["map"])
    assert contents(tmp_path) == {"map.png": b"2", "report.html": b"2"}
    assert contents(tmp_path / "earlier") == {"1/map.pdf": b"1", "1/report.html": b"1"}


@pytest.mark.parametrize(
    "command", ["mdgm-geo fit --basemap '{}' --seed 1", "mdgm-geo fit it's --basemap {} --seed 1"]
)
def test_a_key_in_a_stored_command_is_not_passed_on(root, command):
    path = root / WORK / "run.json"
    command = command.format("https://me:secret@tiles.example/secret/{z}/{x}/{y}.png")
    path.write_text(json.dumps({"format": 1, "files": [*FIRST], "models": ["amrf"], "command": command}))
    assert read_record(root).command.endswith("--basemap URL --seed 1")
    publish(root, {"report.html": b"2"}, "map", ())
    assert "secret" not in path.read_text()


@pytest.mark.parametrize("step", range(6))
def test_an_exchange_that_fails_or_is_killed_at_any_step_is_undone(
    root, tmp_path, monkeypatch, contents, step
):
    steps, move = iter(range(100)), module._move

    def failing(source, target):
        if next(steps) == step:
            shutil.copytree(root, tmp_path / "killed")  # what a kill at this moment would leave
            raise PermissionError
        move(source, target)

    monkeypatch.setattr(module, "_move", failing)
    with pytest.raises(PermissionError):
        publish(root, SECOND)
    assert contents(root) == FIRST | USERS
    assert not (root / "mdgm-st").exists()
    assert not {b"1", b"2"} <= set(contents(tmp_path / "killed").values())
    with results_folder(tmp_path / "killed", "map"):
        assert contents(tmp_path / "killed") == FIRST | USERS


def test_a_users_file_with_one_of_our_names_is_kept_and_she_is_told(tmp_path, contents, capsys):
    put(tmp_path, {"report.html": b"mine"})
    publish(tmp_path, SECOND)
    assert (contents(tmp_path), contents(tmp_path / "earlier")) == (SECOND, {"1/report.html": b"mine"})
    assert f"Moved 1 earlier file to {tmp_path / 'earlier' / '1'}" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["mdgm-st", "report.html/mine.txt", "earlier"])
def test_a_file_or_folder_that_is_in_the_way_is_refused_and_nothing_moves(tmp_path, contents, name):
    put(tmp_path, users := {name: b"mine", "amrf/fit.nc": b"mine"})
    with pytest.raises(mg.InputError, match="is to go"):
        publish(tmp_path, SECOND)
    assert contents(tmp_path) == users


def test_a_copy_without_the_record_can_be_written_again(root):
    shutil.rmtree(root / WORK)
    publish(root, SECOND)
    assert (root / "report.html").read_bytes() == b"2"


def test_two_runs_cannot_share_a_folder(root):
    with results_folder(root, "map"), pytest.raises(mg.InputError, match="Another run"):
        publish(root, SECOND)


def test_a_run_that_writes_nothing_leaves_no_folder(tmp_path):
    with contextlib.suppress(mg.InputError), results_folder(tmp_path / "a/b", "fit"):
        raise mg.InputError
    assert not list(tmp_path.iterdir())


def test_a_record_of_format_1_is_understood(tmp_path, contents):
    record = (Path(__file__).parents[1] / "fixtures/run-format-1.json").read_bytes()
    put(tmp_path, {**FIRST, f"{WORK}/run.json": record})
    publish(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND
    assert contents(tmp_path / "earlier/1") == FIRST


@pytest.mark.parametrize(
    ("record", "message"),
    [({"format": 99}, "newer"), ({"format": 1, "files": ["../other.csv"]}, "damaged"), ([], "damaged")],
)
def test_a_record_that_cannot_be_trusted_is_refused(root, record, message):
    (root / WORK / "run.json").write_text(json.dumps(record))
    with pytest.raises(mg.InputError, match=message):
        publish(root, SECOND)
