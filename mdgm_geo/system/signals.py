"""Ctrl-C, and the SIGTERM with which a batch scheduler ends a job."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_Handler = Callable[[int, FrameType | None], object] | signal.Handlers

# What SIGTERM sets, while a command runs. Only the main thread, which handles signals, changes these.
_terminated = threading.Event()
_stops: list[threading.Event] = []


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


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
