"""Shortening the imports, which are half of a small job, and Python's searches for garbage among them."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def seldom_collected() -> Iterator[None]:
    """Run a whole command, and leave the collector as it was."""
    # Python's last collections would only delay the exit.
    atexit.register(gc.freeze)
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()


@contextmanager
def importing() -> Iterator[None]:
    """Run a block that mostly imports. All that is alive at its end is kept until the command ends."""
    gc.collect(1)
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if enabled:
            gc.enable()


def forgo_dask() -> None:
    """Keep xarray from importing Dask, which it does wherever that is installed, for half a second.

    xarray remembers that it found none, so this is only for a process that ends with the command.
    """
    sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
