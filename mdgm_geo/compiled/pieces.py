"""Kernels that are compiled when they are first reached. Use them through `separate` in `jit.py`.

Each call of a piece goes through a slot that starts empty. The first takes the GIL, and has Python load the
piece from the cache or compile it. An error there, or Ctrl-C, leaves the entry as any exception does.
"""

import ctypes
import gc
import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Any, get_args

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock

from .lanes import instruction

#: By a piece's name, the function from its arguments' types to the dispatcher that compiles it.
_DISPATCHERS: dict[str, Callable[..., Any]] = {}


def piece(function: Callable[..., Any], dispatcher_for: Callable[..., Any]) -> Any:
    """Return what kernels call in place of `function`, whose annotation gives the type of its result."""
    name, declared = f"{function.__module__}.{function.__name__}", inspect.signature(function)
    result, _DISPATCHERS[name] = _result(declared.return_annotation), dispatcher_for

    def typing(_: Any, *kinds: Any) -> Any:
        return result(*kinds), partial(_call, name)

    context = inspect.Parameter("_", inspect.Parameter.POSITIONAL_ONLY)
    typing.__signature__ = inspect.Signature([context, *declared.parameters.values()])  # type: ignore[attr-defined]
    typing.__name__, typing.__doc__ = function.__name__, function.__doc__
    vars(typing).update(vars(function))
    return instruction(typing)


def _result(annotation: Any) -> Any:
    if annotation is None:
        return numba.void
    parts = get_args(annotation)
    return numba.types.Tuple([*map(_result, parts)]) if parts else numba.from_dtype(np.dtype(annotation))


def _call(name: str, context: Any, builder: Any, signature: Any, args: Any) -> Any:
    word, convention, kinds = cgutils.intp_t, context.call_conv, (signature.return_type, signature.args)
    slot = ir.GlobalVariable(builder.module, word, builder.module.get_unique_name("piece"))
    slot.linkage, slot.initializer = "internal", word(0)

    def address() -> Any:
        return builder.load_atomic(slot, "acquire", word.width // 8)

    with builder.if_then(cgutils.is_null(builder, address()), likely=False):
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        fill = python.unserialize(python.serialize_object(partial(_fill, name, *kinds)))
        with builder.if_then(cgutils.is_not_null(builder, fill)):
            place = python.long_from_ssize_t(builder.ptrtoint(slot, word))
            python.decref(python.call_function_objargs(fill, [place]))
            python.decref(place)
            python.decref(fill)
        failed = cgutils.is_not_null(builder, python.err_occurred())
        python.gil_release(gil)
        with builder.if_then(failed):
            convention.return_exc(builder)

    callee = builder.inttoptr(address(), convention.get_function_type(*kinds).as_pointer())
    status, result = convention.call_function(builder, callee, *kinds, args)
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return result


def _fill(name: str, result: Any, arguments: tuple[Any, ...], slot: int) -> None:
    with global_compiler_lock:
        ctypes.c_void_p.from_address(slot).value = _address(name, result(*arguments))


@cache
def _address(name: str, signature: Any) -> int:
    dispatcher, collecting = _DISPATCHERS[name](*signature.args), gc.isenabled()
    # Compiling makes objects by the million, which the collector would go through again and again.
    gc.disable()
    try:
        dispatcher.compile(signature)
    finally:
        if collecting:
            gc.enable()
    compiled = dispatcher.overloads[signature.args]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
