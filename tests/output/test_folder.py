import contextlib
import json
import shutil
from pathlib import Path

import pytest

import mdgm_geo as mg
from mdgm_geo.cli.run_folder import ANSWER, FIT, MAP_ELSEWHERE, MAP_IN_PLACE, run_folder
from mdgm_geo.output import folder as module
from mdgm_geo.output.folder import Job
from mdgm_geo.output.record import WORK, read_record

FIRST = {"report.html": b"1", "amrf/fit.nc": b"1", "mrf/fit.nc": b"1"}
SECOND = {"report.html": b"2", "amrf/fit.nc": b"2", "mdgm-st/fit.nc": b"2"}
USERS = {"notes.txt": b"mine", "mrf/mine.png": b"mine"}


def put(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)


def results_folder(root):
    return run_folder(root, FIT)


def publish(root, files, job=FIT):
    with run_folder(root, job) as folder, folder.writing(models=["amrf"] if job is FIT else None) as aside:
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
        patch.setattr(module.ResultsFolder, "_shelve", lambda *_: shutil.copytree(root, tmp_path / "killed"))
        publish(root, SECOND)
    with results_folder(tmp_path / "killed"):
        assert contents(tmp_path / "killed/earlier/1") == FIRST


def test_drawing_again_keeps_only_what_the_user_changed(root, contents):
    put(root, {"report.html": b"edited"})
    publish(root, SECOND, MAP_IN_PLACE)
    assert contents(root / "earlier") == {"1/report.html": b"edited"}


def test_a_job_leaves_the_files_of_those_that_it_does_not_outdate(root, contents):
    publish(root, {"summary.csv": b"scores"}, Job("cv"))
    publish(root, {"amrf/ranks.csv": b"ranks"}, ANSWER)
    assert read_record(root).models == ["amrf"]
    publish(root, SECOND)
    assert contents(root) == SECOND | USERS | {"summary.csv": b"scores"}
    assert contents(root / "earlier/1") == FIRST | {"amrf/ranks.csv": b"ranks"}
    assert set(read_record(root / "earlier/1").jobs) == {*FIRST, "amrf/ranks.csv"}
    with pytest.raises(mg.InputError, match="would be overwritten"):
        publish(root, {"summary.csv": b"other scores"}, Job("study"))


def test_a_figure_that_is_not_drawn_again_is_shelved(tmp_path, contents):
    publish(tmp_path, {"map.pdf": b"1", "report.html": b"1"}, MAP_ELSEWHERE)
    publish(tmp_path, {"map.png": b"2", "report.html": b"2"}, MAP_ELSEWHERE)
    assert contents(tmp_path) == {"map.png": b"2", "report.html": b"2"}
    assert contents(tmp_path / "earlier") == {"1/map.pdf": b"1"}


@pytest.mark.parametrize(
    "command", ["mdgm-geo fit --basemap '{}' --seed 1", "mdgm-geo fit it's --basemap {} --seed 1"]
)
def test_a_key_in_a_stored_command_is_not_passed_on(root, command):
    path = root / WORK / "run.json"
    command = command.format("https://me:secret@tiles.example/secret/{z}/{x}/{y}.png")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"command": command}))
    assert read_record(root).command.endswith("--basemap URL --seed 1")
    publish(root, {"report.html": b"2"}, MAP_IN_PLACE)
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
    with results_folder(tmp_path / "killed"):
        assert contents(tmp_path / "killed") == FIRST | USERS


def test_a_users_file_with_one_of_our_names_is_not_overwritten(tmp_path, contents):
    put(tmp_path, {"report.html": b"mine"})
    with pytest.raises(mg.InputError, match="not from an earlier run"):
        publish(tmp_path, SECOND)
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
    assert contents(tmp_path) == {"report.html": b"mine"}


def test_a_copy_without_the_record_can_be_written_again(root):
    shutil.rmtree(root / WORK)
    publish(root, SECOND)
    assert (root / "report.html").read_bytes() == b"2"


def test_two_runs_cannot_share_a_folder(root):
    with results_folder(root), pytest.raises(mg.InputError, match="Another run"):
        publish(root, SECOND)


def test_a_run_that_writes_nothing_leaves_no_folder(tmp_path):
    with contextlib.suppress(mg.InputError), results_folder(tmp_path / "a/b"):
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
    [({"format": 2}, "newer"), ({"format": 1, "files": ["../other.csv"]}, "damaged"), ([], "damaged")],
)
def test_a_record_that_cannot_be_trusted_is_refused(root, record, message):
    (root / WORK / "run.json").write_text(json.dumps(record))
    with pytest.raises(mg.InputError, match=message):
        publish(root, SECOND)
