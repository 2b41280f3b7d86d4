"""What the whole process shares: signals, memory and NumPy's global generator; and pickling.

The signals are Ctrl-C, and the SIGTERM with which a batch scheduler ends a job.
"""

import mmap
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import cached_property
from types import FrameType

from ..errors import InputError
from ..limits import MAX_STORED_BYTES

_Handler = Callable[[int, FrameType | None], object] | signal.Handlers
# What SIGTERM sets, while a command runs. Only the main thread, which handles signals, changes these.
_terminated = threading.Event()
_stops: list[threading.Event] = []
_FEWER_DRAWS = "Ask for fewer draws or chains, or a smaller keep_field."
_GENERATOR_BORROWED = threading.RLock()


@contextmanager
def termination_interrupts() -> Iterator[threading.Event]:
    """Make SIGTERM act as Ctrl-C does, and yield an event that says whether it came. For commands only."""

    def interrupt(*_: object) -> None:
        # Schedulers and `timeout` signal both the process and its group. The second must not end the saving.
        if _terminated.is_set():
            return
        _terminated.set()
        if not _stops:
            raise KeyboardInterrupt
        _stops[-1].set()

    with _handling(signal.SIGTERM, interrupt, instead_of=signal.SIG_DFL):
        try:
            yield _terminated
        finally:
            _terminated.clear()


@contextmanager
def interrupt_sets(stop: threading.Event) -> Iterator[None]:
    """Turn Ctrl-C into a flag, so that it cannot land inside the block. A second Ctrl-C acts at once."""
    if not _on_main_thread():
        yield
        return

    def note(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    _stops.append(stop)
    try:
        # An earlier block ended just as it came, or the compiler swallowed the KeyboardInterrupt.
        if _terminated.is_set():
            stop.set()
        with _handling(signal.SIGINT, note, instead_of=signal.default_int_handler):
            yield
    finally:
        _stops.pop()


@contextmanager
def termination_waits(stop: threading.Event) -> Iterator[None]:
    """Have a SIGTERM that would end the process set `stop`, and end the process once the block is over."""
    came = []

    def note(*_: object) -> None:
        came.append(True)
        stop.set()

    try:
        with _handling(signal.SIGTERM, note, instead_of=signal.SIG_DFL):
            yield
    finally:
        if came:
            signal.raise_signal(signal.SIGTERM)


@contextmanager
def _handling(number: int, handler: _Handler, *, instead_of: _Handler) -> Iterator[None]:
    """Handle a signal, unless the user's program has made its own arrangement for it."""
    ours = _on_main_thread() and signal.getsignal(number) is instead_of
    if ours:
        signal.signal(number, handler)
    try:
        yield
    finally:
        if ours:
            signal.signal(number, instead_of)


def require_executor(executor: object) -> None:
    if not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def require_room_for_draws(size: int) -> None:
    """Refuse draws of this many bytes if they pass the limit, or what the system would grant."""
    if size > MAX_STORED_BYTES:
        raise InputError(
            f"The draws would take {size / 2**30:,.1f} GiB or more, past the limit of "
            f"{MAX_STORED_BYTES / 2**30:g} GiB. {_FEWER_DRAWS}"
        )
    needed = 2 * size  # the chains' own, and the gathered copy
    if not can_reserve(needed):
        raise InputError(
            f"The fit would need {needed / 2**30:,.1f} GiB or more, and this process cannot get that much "
            f"memory. {_FEWER_DRAWS}"
        )


def can_reserve(size: int) -> bool:
    """Ask the system for this many bytes. They are never touched, so it takes no time and no real memory."""
    try:
        if sys.platform == "win32":
            mmap.mmap(-1, size).close()
        else:
            mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE).close()
    except OSError:
        return False
    return True


@contextmanager
def fixed_global_random() -> Iterator[None]:
    """Give a block the same numbers at every run, and leave the user's own sequence where it was.

    contextily and mapclassify draw from NumPy's global generator.
    """
    import numpy as np

    with _GENERATOR_BORROWED:
        theirs = np.random.get_bit_generator(), np.random.get_state(legacy=False)  # noqa: NPY002
        np.random.set_bit_generator(np.random.MT19937(0))
        try:
            yield
        finally:
            np.random.set_bit_generator(theirs[0])
            np.random.set_state(theirs[1])  # noqa: NPY002


class PickledWithoutCaches:
    """Leaves out what is worked out on demand, which can be large or a closure.

    Data then pickle alike before and after use, so that joblib finds the results that it stored for them.
    """

    def __getstate__(self) -> dict[str, object]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
