"""Run independent, seeded tasks on any executor, saving each as it ends."""

import hashlib
import queue
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Executor, Future
from contextlib import AbstractContextManager
from dataclasses import dataclass
from numbers import Integral
from typing import Generic, TypeVar

from tqdm import tqdm

from ..errors import InputError, counted
from ..version import __version__
from .journal import FinishedTask, Journal, doubt_other_versions

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Task(Generic[Result]):
    """`function(*arguments, seed)` returns what JSON can hold. Both must survive pickling.

    `key` is the task's identity: it names the task in the journal and in messages, and fixes its seed.
    """

    key: str
    function: Callable[..., Result]
    arguments: tuple[object, ...]


@dataclass(frozen=True)
class TaskResults(Generic[Result]):
    """By key, in the tasks' order: what each returned, or why it failed. Ctrl-C leaves some in neither."""

    results: dict[str, Result]
    failures: dict[str, str]
    interrupted: bool


def derived_seed(seed: int, key: str) -> int:
    """A seed that depends on nothing else: not on the other tasks, their order or the machine."""
    return int.from_bytes(hashlib.sha256(f"{seed}/{key}".encode()).digest()[:8], "big") >> 1


def check_counts(least: int, **options: object) -> None:
    """Refuse any option that is set and is not a whole number of at least `least`."""
    for name, value in options.items():
        if value is not None and (
            isinstance(value, bool) or not isinstance(value, Integral) or value < least
        ):
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")


def describe_failures(failures: dict[str, str]) -> str:
    shown = "".join(f"\n  {key}: {reason}" for key, reason in list(failures.items())[:3])
    return (
        f"{counted(len(failures), 'fit')} failed; the others are kept, and a rerun tries these again:{shown}"
    )


def run_tasks(
    tasks: Sequence[Task[Result]],
    journal: Journal,
    executor_context: AbstractContextManager[Executor],
    progress: bool,
) -> TaskResults[Result]:
    """Run, in order, the tasks that the journal lacks."""
    waiting = [task for task in tasks if task.key not in journal.finished]
    done = len(tasks) - len(waiting)
    with tqdm(total=len(tasks), initial=done, unit="fit", smoothing=0, disable=not progress) as bar:
        batch = _Batch(journal, bar.update)
        interrupted = False
        try:
            if waiting:
                # pandas and ArviZ swap the process's warning filters for a moment. Two threads that do so at
                # once can leave "ignore" behind, which would silence every later warning.
                with warnings.catch_warnings(), executor_context as executor:
                    batch.run(waiting, executor)
        except KeyboardInterrupt:
            interrupted = True
        finally:
            # Last, since shutting down our own executors drops their tasks all at once, and far sooner.
            batch.cancel()
    records = {task.key: journal.finished[task.key] for task in tasks if task.key in journal.finished}
    doubt_other_versions(list(records.values()))
    return TaskResults(
        {key: record["result"] for key, record in records.items()},
        {task.key: batch.failures[task.key] for task in tasks if task.key in batch.failures},
        interrupted,
    )


def _run_task(task: Task, seed: int) -> FinishedTask:
    return {"version": __version__, "result": task.function(*task.arguments, seed)}


class _Batch:
    """The tasks that have been handed to an executor."""

    def __init__(self, journal: Journal, advance: Callable[[], object]) -> None:
        self.failures: dict[str, str] = {}
        self._journal = journal
        self._advance = advance
        self._running: dict[Future[FinishedTask], str] = {}
        self._ended: queue.SimpleQueue[Future[FinishedTask]] = queue.SimpleQueue()

    def run(self, tasks: list[Task], executor: Executor) -> None:
        for task in tasks:
            self._submit(task, executor)
            # An executor may do the work inside `submit`.
            while not self._ended.empty():
                self._collect()
        while self._running:
            self._collect()

    def cancel(self) -> None:
        for future in self._running:
            future.cancel()

    def _submit(self, task: Task, executor: Executor) -> None:
        try:
            future = executor.submit(_run_task, task, derived_seed(self._journal.seed, task.key))
        except Exception as error:  # a broken pool, or a lost scheduler
            self._fail(task.key, error)
        else:
            self._running[future] = task.key
            future.add_done_callback(self._ended.put)

    def _collect(self) -> None:
        try:
            # On Windows, Ctrl-C cannot end a wait that has no timeout.
            future = self._ended.get(timeout=0.2)
        except queue.Empty:
            return
        key = self._running.pop(future)
        try:
            record = future.result()
        except Exception as error:
            self._fail(key, error)
        else:
            self._journal.add(key, record)
            self._advance()

    def _fail(self, key: str, error: Exception) -> None:
        lost = isinstance(error, CancelledError)
        reason = "the executor was shut down, or lost its scheduler" if lost else error
        self.failures[key] = f"{type(error).__name__}: {reason}".removesuffix(": ")
        self._advance()
