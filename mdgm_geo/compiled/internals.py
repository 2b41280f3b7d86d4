"""What we use of numba's compiler beyond its public interface, and what serves where a name is missing.

Each part only saves time, so with a numba that lacks one the samplers are slower and draw from the same law.
"""

from collections.abc import Callable
from importlib import import_module
from operator import attrgetter
from typing import Any

import numba

from ..errors import InputError

_NEWEST_TESTED = (0, 68)


def require_compiler() -> None:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but mdgm-geo's samplers run only when compiled. "
            "Unset it, or set it to 0."
        )


def has(module: str, *names: str) -> bool:
    """Whether one of numba's modules has all these names, which may be dotted."""
    try:
        attrgetter(*names)(import_module(f"numba.{module}"))
    except (ImportError, AttributeError):
        return False
    return True


def _option(name: str, value: bool) -> dict[str, Any]:
    return {name: value} if has("core.cpu", f"CPUTargetOptions.{name}") else {}


#: Without the runtime, passing a tuple of arrays costs no atomic reference counts. The price: a kernel
#: may return an array only to another kernel, never to an `entry`, which would release it once too often.
NO_RUNTIME = _option("_nrt", False)
NO_C_WRAPPER = _option("no_cfunc_wrapper", True)
#: Whether `addresses.py` and `pieces.py` have what they need.
CAN_REFER = (
    bool(NO_RUNTIME)
    and has("core.cgutils", "gep_inbounds")
    and has("core.pythonapi", "PythonAPI.numba_array_adaptor")
    and has("core.typing.templates", "AttributeTemplate")
)
CAN_SEPARATE = (
    has("core.cpu", "CPUTargetOptions.no_cpython_wrapper")
    and has("core.compiler_lock", "global_compiler_lock")
    and has("core.callconv", "CPUCallConv.call_function", "CPUCallConv.return_exc")
    and has("core.pythonapi", "PythonAPI.serialize_object", "PythonAPI.unserialize")
)


def _link_only() -> dict[str, Any]:
    """Return the options under which an inner kernel is optimised once, as part of its `entry`.

    numba optimises and assembles every function together with all that it calls, so a kernel six calls deep
    goes through LLVM six times, though only the last result ever runs.
    """
    if not (
        has("core.cpu", "CPUTargetOptions.no_cpython_wrapper", "CPUContext.insert_user_function")
        and has(
            "core.codegen", "JITCodeLibrary._optimize_final_module", "JITCodeLibrary._finalize_final_module"
        )
        and has("core.compiler", "Compiler.compile_extra", "Flags.no_compile", "CompileResult.entry_point")
        and has("core.dispatcher", "Dispatcher._compile_for_args", "Dispatcher.add_overload")
    ):
        return {}
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class Unassembled(JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class LinkOnly(Compiler):
        """A pipeline whose result can be linked into other compiled code, and cannot be called."""

        def compile_extra(self, function: Any) -> Any:
            state = self.state
            state.library = Unassembled(state.targetctx.codegen(), function.__name__)
            state.flags = state.flags.copy()
            state.flags.no_compile = True
            result = super().compile_extra(function)
            # numba files a compiled function under its entry point, which must be some builtin of its own.
            key = object().__sizeof__
            state.targetctx.insert_user_function(key, result.fndesc, [result.library])
            return result._replace(entry_point=key)

    options = {"no_cpython_wrapper": True, "pipeline_class": LinkOnly}
    tested = tuple(map(int, numba.__version__.split(".")[:2])) <= _NEWEST_TESTED
    return options if tested or _links(options) else {}


def _links(options: dict[str, Any]) -> bool:
    """Try the pipeline, whose names a newer numba could keep and use in another way."""
    try:
        doubled = inner_dispatcher(lambda x: 2 * x, options)
        return bool(numba.njit(lambda x: doubled(x) + 1)(3) == 7)
    except Exception:
        return False


def inner_dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return numba's dispatcher for a function that only compiled code calls."""
    dispatcher: Any = numba.njit(**options)(function)
    if "pipeline_class" not in options:
        return dispatcher

    # With no Python wrapper, a call from Python would jump to a null pointer.
    def refuse(*args: Any, **kwargs: Any) -> None:
        raise TypeError(f"{function.__name__} can only be called from compiled code")

    def add_overload(result: Any) -> None:
        dispatcher.overloads[tuple(result.signature.args)] = result

    dispatcher._compile_for_args, dispatcher.add_overload = refuse, add_overload
    return dispatcher


LINK_ONLY = _link_only()
