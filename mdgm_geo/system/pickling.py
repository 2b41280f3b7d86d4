"""Pickling and copying the package's objects."""

from functools import cached_property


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
