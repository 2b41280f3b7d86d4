"""A numba type for the address of a NamedTuple. Use it through `by_reference` in `jit.py`."""

import hashlib
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

_BY_REFERENCE: set[type] = set()


def pass_by_reference(state_class: type) -> None:
    _BY_REFERENCE.add(state_class)
    typeof_impl.register(state_class, lambda state, _: _Reference(_laid_out(state)))


def _laid_out(value: Any) -> Any:
    """The type of a nest of NamedTuples that lies in one block of memory."""
    if not hasattr(value, "_fields"):
        return numba.typeof(value)
    return types.BaseTuple.from_types([_laid_out(field) for field in value], type(value))


class _Reference(types.Type):
    def __init__(self, state: Any) -> None:
        self.state, self.instance_class = state, state.instance_class
        # In full, the name would list every array, and be copied into that of every function that takes it.
        super().__init__(
            f"{self.instance_class.__name__}_{hashlib.sha256(state.name.encode()).hexdigest()[:16]}"
        )

    @property
    def key(self) -> Any:
        return self.state

    def field(self, name: str) -> Any:
        kind = self.state[self.state.fields.index(name)]
        return _Reference(kind) if getattr(kind, "instance_class", None) in _BY_REFERENCE else kind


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


@unbox(_Reference)
def _from_python(kind: _Reference, state: Any, c: Any) -> Any:
    """Lay the state out on the entry's stack. Its arrays are borrowed for the length of the call."""
    builder, python = c.builder, c.context.subtarget(enable_nrt=False).get_python_api(c.builder)

    def fill(kind: Any, value: Any, address: Any) -> None:
        if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
            for at, field in enumerate(kind.types):
                fill(field, python.tuple_getitem(value, at), cgutils.gep_inbounds(builder, address, 0, at))
        elif isinstance(kind, types.Array):
            python.numba_array_adaptor(value, builder.bitcast(address, python.voidptr))
        else:
            builder.store(c.unbox(kind, value).value, address)

    with builder.goto_entry_block():
        address = builder.alloca(c.context.get_value_type(kind.state))
    fill(kind.state, state, address)
    # An empty instruction that the address passes through, so that no read can move ahead of the writes.
    barrier = ir.FunctionType(address.type, [address.type])
    address = builder.asm(barrier, "", "=r,0,~{memory}", [address], side_effect=True)
    return NativeValue(address, is_error=python.c_api_error())
