"""Tasks for the runner's tests, in a module that other processes can import."""

import os
import time
from pathlib import Path

import numpy as np


def draw(seed):
    return {"value": np.random.default_rng(seed).random()}


def fail(seed):
    raise ArithmeticError("no good")


def die(seed):
    os._exit(1)


def stall_once(marker, seed):
    """The first time, leave this process's id in `marker` and wait to be killed."""
    marker = Path(marker)
    if not marker.exists():
        marker.with_suffix(".new").write_text(str(os.getpid()))
        marker.with_suffix(".new").replace(marker)
        time.sleep(120)
    return draw(seed)
