"""Running independent, seeded tasks, and saving each as it ends.

They run on this machine's cores, on the user's executor, or on a Dask cluster.
"""

import hashlib
import queue
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Generic, TypeVar

from tqdm import tqdm

from ...data.ratings import Ratings
from ...errors import FitWarning, InputError, counted, warn
from ...graphs.nug import NUG
from ...posterior.draws import Draws
from ...sampling.run import sample
from ...sampling.settings import Settings
from ...system.process import require_executor, usable_cores
from ...version import __version__
from .journal import FinishedTask, Journal

Result = TypeVar("Result")
_CONNECT_SECONDS = 10
_STOP_SECONDS = 0.5
_this_thread = threading.local()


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
    if others := sorted({record["version"] for record in records.values()} - {__version__}):
        warn(
            f"Some fits were made by mdgm-geo {', '.join(others)}, and this is {__version__}. They are used "
            "as they are, but this release may draw other numbers from the same seed.",
            FitWarning,
        )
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


def choose_executor(
    workers: int | None, executor: Executor | None, scheduler: str | None
) -> AbstractContextManager[Executor]:
    """Check the choice now; start and end the executor in a `with` block. The user's own is left running."""
    choices = {"workers": workers, "executor": executor, "scheduler": scheduler}
    given = [name for name, value in choices.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each say where the fits run. Give only one.")
    if scheduler is not None:
        return dask_executor(scheduler)
    if executor is None:
        return _thread_pool(workers or usable_cores())
    require_executor(executor)
    return nullcontext(executor)


def stop_signal() -> threading.Event | None:
    """On one of our own threads, the event that asks the running task to give up."""
    return getattr(_this_thread, "stop", None)


@contextmanager
def _thread_pool(workers: int) -> Iterator[Executor]:
    # Threads, since the kernels release the GIL, and processes would run a script with no main guard again.
    stop = threading.Event()
    pool = ThreadPoolExecutor(workers, "mdgm-task", lambda: setattr(_this_thread, "stop", stop))
    try:
        yield pool
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)
        # Sampling stops within a moment. Compiling cannot be stopped, and is not waited for.
        waiter = threading.Thread(target=pool.shutdown)
        waiter.start()
        waiter.join(_STOP_SECONDS)


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install mdgm-geo with its extra: mdgm-geo[dask].") from None
    if not isinstance(address, str) or not address.strip():
        raise InputError("scheduler must be the address that `dask scheduler` prints, as tcp://HOST:PORT.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from None
    with client:
        if not client.nthreads():
            warn(f"The scheduler has no workers yet. Waiting for `dask worker {address}`.", UserWarning)
        yield client.get_executor(pure=False)


def sample_in_task(nug: NUG, ratings: Ratings, settings: Settings, seed: int) -> Draws:
    """One fit inside a task. It takes this thread alone, since other tasks have the other cores."""
    draws = sample(nug, ratings, replace(settings, seed=seed, threads=1, progress=False), stop_signal())
    if not draws.complete:
        # Ctrl-C also reaches a pool's processes, and a fit cut short must never be saved as finished.
        raise KeyboardInterrupt
    return draws
