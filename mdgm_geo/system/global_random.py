"""NumPy's global generator, from which contextily and mapclassify draw."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock

import numpy as np

_BORROWED = RLock()


@contextmanager
def fixed_global_random() -> Iterator[None]:
    """Give a block the same numbers at every run, and leave the user's own sequence where it was."""
    with _BORROWED:
        theirs = np.random.get_bit_generator(), np.random.get_state(legacy=False)  # noqa: NPY002
        np.random.set_bit_generator(np.random.MT19937(0))
        try:
            yield
        finally:
            np.random.set_bit_generator(theirs[0])
            np.random.set_state(theirs[1])  # noqa: NPY002
