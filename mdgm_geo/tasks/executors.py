"""Where tasks run: this machine's cores, the user's executor, or a Dask cluster."""

import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext

from ..errors import InputError, warn
from ..sampling.run import usable_cores

_CONNECT_SECONDS = 10
_STOP_SECONDS = 0.5

_this_thread = threading.local()


def choose_executor(
    workers: int | None, executor: Executor | None, scheduler: str | None
) -> AbstractContextManager[Executor]:
    """Check the choice now; start and end the executor in a `with` block. The user's own is left running."""
    choices = {"workers": workers, "executor": executor, "scheduler": scheduler}
    given = [name for name, value in choices.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each say where the fits run. Give only one.")
    if scheduler is not None:
        return _dask_executor(scheduler)
    if executor is None:
        return _thread_pool(workers or usable_cores())
    if not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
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
def _dask_executor(address: str) -> Iterator[Executor]:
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
