"""One fit inside a task."""

from dataclasses import replace

from ..data.ratings import Ratings
from ..graphs.nug import NUG
from ..results.draws import Draws
from ..sampling.run import sample
from ..sampling.settings import Settings
from .executors import stop_signal


def sample_in_task(nug: NUG, ratings: Ratings, settings: Settings, seed: int) -> Draws:
    """Sample on this thread alone, since other tasks have the other cores."""
    draws = sample(nug, ratings, replace(settings, seed=seed, threads=1, progress=False), stop_signal())
    if not draws.complete:
        # Ctrl-C also reaches a pool's processes, and a fit cut short must never be saved as finished.
        raise KeyboardInterrupt
    return draws
