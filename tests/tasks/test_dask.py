"""A real cluster on loopback, started with the commands that the docs give."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from click.testing import CliRunner
from task_functions import draw, fail, stall_once

import mdgm_geo as mg
from mdgm_geo.cli import main
from mdgm_geo.experiments.tasks import runner
from mdgm_geo.experiments.tasks.journal import Journal
from mdgm_geo.experiments.tasks.runner import Task, run_tasks
from mdgm_geo.sampling import workers

distributed = pytest.importorskip("distributed")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the cluster did not get there"
        time.sleep(0.05)


@pytest.fixture
def cluster(tmp_path):
    homes = [str(Path(__file__).parents[1]), str(Path(mg.__file__).parents[1])]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(homes)}
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *loopback]
            process = subprocess.Popen(command, env=environment, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        card = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(card))
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path)]
        started = [start("worker", address, *options) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=started)


def run(tasks, scheduler=None):
    return run_tasks(tasks, Journal(1), runner.choose_executor(None, None, scheduler), False)


def test_a_task_whose_worker_is_killed_runs_again_with_the_same_seed(cluster, tmp_path):
    marker = tmp_path / "marker"
    tasks = [Task(f"task {i}", draw, ()) for i in range(20)]
    stalling = [Task("task 0", stall_once, (str(marker),)), *tasks[1:], Task("bad", fail, ())]
    with ThreadPoolExecutor(1) as background:
        running = background.submit(run, stalling, cluster.address)
        wait_for(marker.exists)
        (victim,) = [worker for worker in cluster.workers if worker.pid == int(marker.read_text())]
        victim.kill()
        ended = running.result(120)
    assert ended.results == run(tasks).results
    assert ended.failures == {"bad": "ArithmeticError: no good"}


def test_a_study_that_loses_a_worker_gives_the_local_numbers(cluster, tmp_path):
    options = {"replicates": 2, "seed": 3, "models": ["mdgm-st", "amrf"], "draws": 300, "progress": False}
    local = mg.study("missing-data", **options)
    saved = tmp_path / "study" / "tasks.jsonl"
    with ThreadPoolExecutor(1) as background:
        running = background.submit(
            mg.study, "missing-data", out=saved.parent, scheduler=cluster.address, **options
        )
        wait_for(lambda: saved.exists() and saved.read_text().count("\n") > 4)
        cluster.workers[0].kill()
        assert saved.read_text().count("\n") < len(local.fits)
        remote = running.result(300)
    assert remote.complete
    timeless = [result.fits.drop(columns="cpu_seconds") for result in (local, remote)]
    pd.testing.assert_frame_equal(*timeless, check_exact=True)


def test_chains_that_lose_a_worker_give_the_draws_of_threads(cluster, tmp_path, monkeypatch, undrawn):
    advance, reached = workers.Tasks.advance, []

    def killing_once(self, chains, done, goal):
        reached.append(done)
        if len(reached) == 3:
            threading.Timer(0.02, cluster.workers[0].kill).start()
        return advance(self, chains, done, goal)

    monkeypatch.setattr(workers.Tasks, "advance", killing_once)
    out, data = tmp_path / "results", mg.datasets.load_example()
    words = ["demo", "--model", "mdgm-st", "--seed", "1", "--out", str(out), "--scheduler", cluster.address]
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert len(reached) > 3 and cluster.workers[0].poll() is not None
    remote, local = mg.read_fit(out / "mdgm-st/fit.nc"), mg.fit(data, model="mdgm-st", seed=1, progress=False)
    assert remote.summary().equals(local.summary()) and remote.units.equals(local.units)


def test_a_scheduler_that_does_not_answer_gets_a_clear_message(monkeypatch):
    monkeypatch.setattr(runner, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(mg.InputError, match="No Dask scheduler answers"):
            run([Task("task", draw, ())], f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(mg.InputError, match=r"mdgm-geo\[dask\]"):
        run([Task("task", draw, ())], "unused")
