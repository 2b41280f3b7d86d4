"""Large states, passed between kernels by address where numba allows it, and otherwise by value.

numba passes a NamedTuple as every field of every array in it. For a state of fifty arrays that is most of the
time spent compiling, and a good part of the time spent running.
"""

from typing import Any, TypeVar

from .internals import NO_RUNTIME, has
from .jit import inline

C = TypeVar("C", bound=type)


def by_reference(state_class: C) -> C:
    """Mark a NamedTuple that stays a reference when read from one. Its fields are read only by name."""
    state_class.stays_a_reference = True  # type: ignore[attr-defined]
    return state_class


if (
    NO_RUNTIME
    and has("core.cgutils", "gep_inbounds", "alloca_once_value")
    and has("core.typing.templates", "AttributeTemplate")
):
    from .addresses import reference
else:

    @inline
    def reference(state: Any) -> Any:  # type: ignore[misc]
        return state
