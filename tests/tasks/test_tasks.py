import errno
import hashlib
import json
import multiprocessing
import signal
import threading
import warnings
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from task_functions import die, draw, fail

from mdgm_geo import FitWarning, InputError, __version__
from mdgm_geo.experiments.tasks.journal import FILE_NAME, open_journal
from mdgm_geo.experiments.tasks.runner import Task, choose_executor, derived_seed, run_tasks, stop_signal

SETTINGS = {"job": "test", "draws": 10}


def tasks(number, function=draw):
    return [Task(f"task {i}", function, ()) for i in range(number)]


def run(todo, out=None, *, seed=1, settings=SETTINGS, workers=None, executor=None):
    with open_journal(out, settings, seed) as journal:
        return run_tasks(todo, journal, choose_executor(workers, executor, None), False)


def checked_line(content):
    rest = json.dumps(content).removeprefix("{")
    return f'{{"check":"{hashlib.sha256(rest.encode()).hexdigest()[:16]}",{rest}\n'


def processes():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def test_a_result_depends_on_the_seed_and_the_key_alone():
    many = run(tasks(8), workers=3).results
    assert len({result["value"] for result in many.values()}) == 8
    assert run(tasks(8)[::-1], workers=1).results == many
    assert run(tasks(8)[5:6]).results == {"task 5": many["task 5"]}
    assert run(tasks(8), seed=2).results["task 5"] != many["task 5"]
    with processes() as pool:
        assert run(tasks(8), executor=pool).results == many


def test_seeds_stay_the_same_from_release_to_release():
    # printf '1/task 0' | sha256sum
    assert derived_seed(1, "task 0") == 0xA3E4CF8D7A61839C >> 1


def test_a_resumed_run_does_only_what_is_missing(tmp_path):
    run(tasks(3), tmp_path)
    resumed = run(tasks(3, fail) + tasks(5)[3:], tmp_path)
    assert resumed.results == run(tasks(5)).results


def test_a_run_with_no_seed_resumes_with_its_own(tmp_path):
    run(tasks(2), tmp_path, seed=None)
    with open_journal(tmp_path, SETTINGS, None) as journal:
        seed = journal.seed
    assert run(tasks(4), tmp_path, seed=None).results == run(tasks(4), seed=seed).results


def test_a_kill_at_any_byte_loses_only_the_unfinished_line(tmp_path):
    whole = run(tasks(2), tmp_path, workers=1).results
    path = tmp_path / FILE_NAME
    content = path.read_bytes()
    for cut in range(content.index(b"\n") + 1, len(content)):
        path.write_bytes(content[:cut])
        with open_journal(tmp_path, SETTINGS, 1) as journal:
            assert len(journal.finished) == content[:cut].count(b"\n") - 1
        assert run(tasks(2), tmp_path, workers=1).results == whole
        assert path.read_bytes() == content


def test_a_damaged_line_is_reported_and_its_task_runs_again(tmp_path):
    whole = run(tasks(3), tmp_path).results
    header, _, *rest = (tmp_path / FILE_NAME).read_bytes().splitlines(keepends=True)
    (tmp_path / FILE_NAME).write_bytes(b"".join([header, b"\0\0\xff\n", *rest]))
    with pytest.warns(FitWarning, match="1 damaged line"):
        assert run(tasks(3), tmp_path).results == whole


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"seed": 2}, "seed is 1 there and 2 here"),
        ({"settings": {**SETTINGS, "draws": 9}}, "draws is 10 there"),
    ],
)
def test_other_settings_are_refused_and_nothing_changes(tmp_path, other, message):
    run(tasks(2), tmp_path)
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(InputError, match=message):
        run(tasks(4), tmp_path, **other)
    assert (tmp_path / FILE_NAME).read_bytes() == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (checked_line({"mdgm_geo_tasks": 99, "settings": {"seed": 1}}), "newer"),
        ("my notes", "not a task"),
        ("[1]\n", "not a task"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_and_left_alone(tmp_path, content, message):
    (tmp_path / FILE_NAME).write_text(content)
    with pytest.raises(InputError, match=message):
        run(tasks(1), tmp_path)
    assert (tmp_path / FILE_NAME).read_text() == content


def test_two_runs_cannot_share_a_folder(tmp_path):
    with open_journal(tmp_path, SETTINGS, 1), ThreadPoolExecutor(1) as other:
        second = other.submit(run, tasks(1), tmp_path)
        with pytest.raises(InputError, match="Another run"):
            second.result()


def test_a_file_in_the_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="a file is in the way"):
        run(tasks(1), tmp_path / "taken")


def test_a_changed_byte_anywhere_is_refused_or_its_task_runs_again(tmp_path):
    whole = run(tasks(2), tmp_path).results
    path = tmp_path / FILE_NAME
    content = path.read_bytes()
    for at, byte in enumerate(content):
        for other in (byte ^ 1, byte ^ 3, 0):
            path.write_bytes(content[:at] + bytes([other]) + content[at + 1 :])
            if at <= content.index(b"\n"):
                with pytest.raises(InputError):
                    run(tasks(2), tmp_path, seed=None)
                continue
            with warnings.catch_warnings(action="ignore"), open_journal(tmp_path, SETTINGS, 1) as journal:
                assert len(journal.finished) < 2
                assert all(record["result"] == whole[key] for key, record in journal.finished.items())


def test_a_journal_of_format_1_is_extended_with_lines_that_are_checked(tmp_path):
    header = {"mdgm_geo_tasks": 1, "settings": {**SETTINGS, "seed": 1}}
    line = {"task": "task 0", "version": __version__, "result": {"value": "as saved"}}
    path = tmp_path / FILE_NAME
    path.write_text(f"{json.dumps(header)}\n{json.dumps(line)}\n")
    extended = run(tasks(2), tmp_path).results
    assert extended == {**run(tasks(2)).results, "task 0": line["result"]}
    assert run(tasks(2, fail), tmp_path).results == extended
    path.write_text(path.read_text().replace('"task 1"', '"task 2"'))
    with pytest.warns(FitWarning, match="1 damaged line"):
        assert list(run(tasks(3, fail), tmp_path).results) == ["task 0"]


def test_the_fits_of_a_model_that_has_changed_are_made_again_and_the_old_file_is_kept(tmp_path):
    keys = ["beta=0.4 amrf", "beta=0.4 mdgm-graded"]
    lines = [{"mdgm_geo_tasks": 2, "settings": {**SETTINGS, "seed": 7}}]
    lines += [{"task": key, "version": "0.2.0", "result": "as saved"} for key in keys]
    (tmp_path / FILE_NAME).write_text(old := "".join(map(checked_line, lines)))
    todo = [Task(key, draw, ()) for key in keys]
    with pytest.warns(FitWarning) as said:
        results = run(todo, tmp_path, seed=None).results
    assert "changed for 1 fit" in str(said[0].message)
    assert results == run(todo, seed=7).results | {keys[0]: "as saved"}
    assert (tmp_path / "earlier/1" / FILE_NAME).read_text() == old


def test_a_full_disk_is_no_mistake_and_leaves_whole_lines(tmp_path, file_size_limit):
    for size in (10, 300):
        with pytest.raises(OSError, match=FILE_NAME) as caught, file_size_limit(size):
            run(tasks(8), tmp_path)
        assert caught.value.errno == errno.EFBIG
    assert (tmp_path / FILE_NAME).read_bytes().endswith(b"}\n")
    assert run(tasks(8), tmp_path).results == run(tasks(8)).results


def test_results_of_another_release_are_used_with_a_warning(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr("mdgm_geo.experiments.tasks.runner.__version__", "0.0.1")
        whole = run(tasks(1), tmp_path).results
    with pytest.warns(FitWarning, match=r"0\.0\.1"):
        assert run(tasks(1, fail), tmp_path).results == whole


def test_a_failed_task_is_reported_loses_nothing_else_and_is_tried_again(tmp_path):
    first = run([Task("task 0", fail, ()), *tasks(4)[1:]], tmp_path)
    assert first.failures == {"task 0": "ArithmeticError: no good"}
    assert list(first.results) == ["task 1", "task 2", "task 3"]
    assert run(tasks(4), tmp_path).results == run(tasks(4)).results


def test_a_pool_whose_process_dies_keeps_what_was_finished():
    with processes() as pool:
        ended = run([*tasks(2), Task("fatal", die, ()), Task("after", draw, ())], executor=pool)
    assert ended.results == run(tasks(2)).results
    assert list(ended.failures) == ["fatal", "after"]


def test_results_are_saved_as_they_come_even_by_an_executor_that_works_in_submit(tmp_path):
    class Serial(Executor):
        def submit(self, function, *arguments):
            future = Future()
            future.set_result(function(*arguments))
            return future

    def count_saved(seed):
        return {"saved": len((tmp_path / FILE_NAME).read_text().splitlines()) - 1}

    ended = run(tasks(3, count_saved), tmp_path, executor=Serial())
    assert [result["saved"] for result in ended.results.values()] == [0, 1, 2]


def test_ctrl_c_stops_the_running_task_and_starts_no_other(tmp_path):
    stopped = threading.Event()

    def interrupt(seed):
        signal.raise_signal(signal.SIGINT)
        if stop_signal().wait(30):
            stopped.set()
        return {}

    ended = run([Task("interrupt", interrupt, ()), *tasks(3)], tmp_path, workers=1)
    assert ended.interrupted
    assert stopped.wait(30)
    assert ended.results == ended.failures == {}


def test_tasks_that_silence_warnings_at_once_do_not_silence_the_caller():
    inside, left = [threading.Event(), threading.Event()], threading.Event()

    def first(seed):
        with warnings.catch_warnings(action="ignore"):
            inside[0].set()
            inside[1].wait(30)
        left.set()
        return {}

    def second(seed):
        inside[0].wait(30)
        with warnings.catch_warnings(action="ignore"):
            inside[1].set()
            left.wait(30)
        return {}

    before = list(warnings.filters)
    run([Task("first", first, ()), Task("second", second, ())], workers=2)
    assert warnings.filters == before


def test_the_users_executor_is_left_running():
    with ThreadPoolExecutor(1) as pool:
        run(tasks(2), executor=pool)
        assert pool.submit(abs, -1).result() == 1


@pytest.mark.parametrize(
    ("choice", "message"), [((2, Executor(), None), "only one"), ((None, 4, None), "Executor")]
)
def test_a_wrong_choice_of_executor_is_refused(choice, message):
    with pytest.raises(InputError, match=message):
        choose_executor(*choice)
