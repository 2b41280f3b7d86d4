"""The numba settings, in one place.

`kernel` marks an inner function: it allocates nothing and is called only from compiled code. `entry` marks
a function that Python calls: it releases the GIL and is cached on disk. `generic` lets one loop call the
step that belongs to a state's class. `separate` makes a kernel a piece that is compiled on its own.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload

from .cache import cached
from .internals import (
    CAN_REFER,
    CAN_SEPARATE,
    LINK_ONLY,
    NO_C_WRAPPER,
    NO_RUNTIME,
    inner_dispatcher,
    require_compiler,
)

F = TypeVar("F", bound=Callable[..., Any])

_COMMON: dict[str, Any] = {"error_model": "numpy", **NO_C_WRAPPER}
_LEAN: dict[str, Any] = {**_COMMON, **NO_RUNTIME, "fastmath": False}
_INNER: Any = _LEAN | LINK_ONLY

#: Makes any integer an int64 in a kernel, where arithmetic that mixes signed and unsigned gives a float.
signed: Callable[[Any], int] = cast(Any, np.int64)
#: An index that is known not to be negative needs no test for that.
unsigned: Callable[[Any], int] = cast(Any, np.uint64)
C = TypeVar("C", bound=type)


def kernel(function: F) -> F:
    """Compile an inner function. Calling it from Python is not possible: wrap it in `numba.njit`."""
    return _inner(function)


def inline(function: F) -> F:
    """Like `kernel`, for a few lines that must melt into a hot loop."""
    return _inner(function, forceinline=True)


def vectorised(function: F) -> F:
    """Like `kernel`, but sums may be reordered so that they run in SIMD registers."""
    return _inner(function, fastmath={"reassoc", "contract", "nsz"})


def fused(function: F) -> F:
    """Like `kernel`, but a multiply and an add may be one instruction. Their order is kept."""
    return _inner(function, fastmath={"contract"})


def _inner(function: F, **options: Any) -> F:
    return cast(F, inner_dispatcher(function, _INNER | options))


def entry(function: F, options: dict[str, Any] = _COMMON) -> F:
    """Compile a function for Python to call."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return cast(F, lambda *_: require_compiler())
    return cast(F, cached(function, {"nogil": True, **options}))


def lean_entry(function: F) -> F:
    """Like `entry`, for a function that, like a kernel, allocates nothing."""
    return entry(function, _LEAN)


def plain_entry(function: F) -> F:
    """Like `entry`, for a function that calls no kernel, and so also runs without the compiler."""
    return function if numba.config.DISABLE_JIT else entry(function)  # type: ignore[attr-defined]


def generic(declaration: F) -> F:
    """Declare a kernel whose body is chosen, at compile time, by the NamedTuple class of its first argument.

    The declaration holds only the signature and the contract; `implements` supplies the bodies.
    """
    bodies: dict[type, Any] = {}
    declaration.bodies = bodies  # type: ignore[attr-defined]

    @overload(declaration, strict=False, jit_options=_INNER)
    @wraps(declaration)
    def choose(state: Any, *_: Any) -> Any:
        return _body(bodies, state)

    return declaration


def _body(bodies: dict[type, Any], state: Any) -> Any:
    return bodies.get(getattr(state, "instance_class", object)) or bodies[object]


def implements(declaration: Callable[..., Any], *state_classes: type) -> Callable[[F], F]:
    """Register the body of a `generic` kernel for these state classes; `object` means any other."""

    def register(function: F) -> F:
        declaration.bodies.update(dict.fromkeys(state_classes, function))  # type: ignore[attr-defined]
        return function

    return register


def separate(marked: F) -> F:
    """Above `kernel`, `fused`, `vectorised` or `generic`: compile it only once it is called, and on its own.

    So a step that the data never reach is never compiled, and one that several samplers take is compiled and
    cached once. It cannot melt into its caller, and returns only numbers, as its annotation says.
    """
    if not CAN_SEPARATE or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return marked
    from .pieces import piece

    function = getattr(marked, "py_func", marked)
    bodies = getattr(marked, "bodies", {object: function})
    fastmath = getattr(marked, "targetoptions", _LEAN)["fastmath"]
    dispatcher = cache(lambda body: cached(body, _LEAN | {"no_cpython_wrapper": True, "fastmath": fastmath}))
    return cast(F, piece(function, lambda state, *_: dispatcher(_body(bodies, state))))


_instruction: Callable[[Any], Callable[..., Any]] = intrinsic


@_instruction
def count_bits(_: Any, word: Any) -> Any:
    """The number of set bits in a uint64."""
    return word(word), lambda context, builder, signature, args: builder.ctpop(args[0])


@_instruction
def either(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no` as one instruction, for conditions that no branch predictor could learn."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return yes(numba.boolean, yes, yes), emit


@_instruction
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for an entry of a flat array to be brought into the cache. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        flag, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        for_reading, to_level_2, of_data = flag(0), flag(2), flag(1)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.bitcast(address, pointer), for_reading, to_level_2, of_data])

    return numba.void(array, numba.int64), emit


def by_reference(state_class: C) -> C:
    """Mark a NamedTuple that kernels get by address, from Python or from another. Read its fields by name.

    numba passes a NamedTuple as every field of every array in it. For a state of fifty arrays that is most of
    the time spent compiling, and a good part of the time spent running. So large states are passed by
    address, where numba allows it.
    """
    if CAN_REFER:
        from .addresses import pass_by_reference

        pass_by_reference(state_class)
    return state_class
