"""A numba type for the address of a NamedTuple. Use it through `reference` in `jit.py`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from .lanes import instruction


class _Reference(types.Type):
    def __init__(self, state: Any) -> None:
        self.state, self.instance_class = state, state.instance_class
        super().__init__(f"Reference({state})")

    @property
    def key(self) -> Any:
        return self.state

    def field(self, name: str) -> Any:
        kind = self.state[self.state.fields.index(name)]
        large = hasattr(getattr(kind, "instance_class", None), "stays_a_reference")
        return _Reference(kind) if large else kind


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.state).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        return kind.field(name) if name in kind.state.fields else None


@lower_getattr_generic(_Reference)
def _read(context: Any, builder: Any, kind: _Reference, address: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, address, 0, kind.state.fields.index(name))
    return field if isinstance(kind.field(name), _Reference) else _load(builder, field)


def _load(builder: Any, address: Any) -> Any:
    # A tuple never changes. Told so, LLVM keeps its arrays' addresses in registers through a loop.
    value = builder.load(address)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@instruction
def reference(_: Any, state: Any) -> Any:
    """Put a NamedTuple on the stack. Call it outside any loop, in a function that counts no references."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = cgutils.alloca_once_value(builder, args[0])
        # An empty instruction that the address passes through, so that no read can move ahead of the write.
        barrier = ir.FunctionType(address.type, [address.type])
        return builder.asm(barrier, "", "=r,0,~{memory}", [address], side_effect=True)

    return _Reference(state)(state), emit
