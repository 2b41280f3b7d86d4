"""Where chains advance: on this machine's threads, or on the user's executor.

Either takes all the chains through the same iterations, so that wherever they stop they are equally long.
"""

import threading
import time
import warnings
from abc import ABC, abstractmethod
from collections import deque
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor, wait

import numpy as np

from ..errors import InputError
from .checkpoint import stored_arrays
from .loop import Chain, advance
from .parcel import Parcel

STRETCH_SECONDS = 0.2
#: The least time that an executor's task takes, and how many times its sending it must outlast.
TASK_SECONDS, _OUTLASTS = 5.0, 10
_TURNS = 6


class Workers(ABC):
    def __init__(self, stop: threading.Event) -> None:
        self._stop, self._size = stop, 1

    def advance(self, chains: list[Chain], done: int, goal: int) -> int:
        """Run a stretch of iterations, after which it is time to look up. Return how far the chains are."""
        span = range(done, min(done + self._size, goal))
        if (pace := self._run(chains, span)) is None:
            return done
        self._size = max(1, min(8 * self._size, int(len(span) * pace)))
        return span.stop

    @abstractmethod
    def _run(self, chains: list[Chain], span: range) -> float | None:
        """Return how many times as long the next stretch may be; None if this one was abandoned."""


class Threads(Workers):
    """The chains take turns, so that no core waits long for a slower one."""

    def __init__(self, stop: threading.Event, pool: ThreadPoolExecutor, threads: int) -> None:
        super().__init__(stop)
        self._pool, self._threads = pool, threads

    def _run(self, chains: list[Chain], span: range) -> float:
        waiting, turn = deque((chain, span.start) for chain in chains), max(1, len(span) // _TURNS)

        def work(_: int) -> None:
            while True:
                try:
                    chain, reached = waiting.popleft()
                except IndexError:
                    return
                advance(chain, reached, end := min(reached + turn, span.stop))
                if end < span.stop:
                    waiting.append((chain, end))

        each, began = map if self._threads == 1 else self._pool.map, time.monotonic()
        list(each(work, range(self._threads)))
        return STRETCH_SECONDS / (time.monotonic() - began + 1e-6)


class Tasks(Workers):
    """Each task takes a copy of one chain, and returns what a checkpoint would hold of it.

    So workers keep nothing, and a task that is lost can be run again anywhere.
    """

    def __init__(self, stop: threading.Event, executor: Executor) -> None:
        super().__init__(stop)
        self._executor, self._size = executor, 16

    def _run(self, chains: list[Chain], span: range) -> float | None:
        began, futures = time.monotonic(), []
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # Dask's advice is for its own users
                for chain in chains:
                    futures.append(self._executor.submit(_advance_copy, Parcel(chain), span.start, span.stop))
            while wait(futures, STRETCH_SECONDS).not_done:
                if self._stop.is_set():
                    return None
            results = [future.result() for future in futures]
        except KeyboardInterrupt:  # which also reaches a pool's processes
            self._stop.set()
            return None
        except CancelledError:
            raise InputError(
                "The executor was shut down, or lost its scheduler. With a checkpoint, the same call resumes."
            ) from None
        finally:
            for future in futures:
                future.cancel()
        for chain, (arrays, _) in zip(chains, results, strict=True):
            for name, array in stored_arrays(chain):
                array[...] = arrays[name]
        working = [seconds for _, seconds in results]
        sending = time.monotonic() - began - sum(working)
        return max(TASK_SECONDS, _OUTLASTS * sending) / (max(working) + 1e-6)


def compile_for(chain: Chain) -> None:
    advance(chain, 0, 0)


def _advance_copy(parcel: Parcel, first: int, last: int) -> tuple[dict[str, np.ndarray], float]:
    chain = parcel.unpacked()
    compile_for(chain)
    began = time.monotonic()
    advance(chain, first, last)
    return dict(stored_arrays(chain)), time.monotonic() - began
