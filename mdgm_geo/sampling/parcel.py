"""A chain, packed for another process.

Pickling alone would part the arrays that are views of one memory, move rows off their cache lines, and could
make read-only arrays writeable. Kernels depend on all three.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_LINE_BYTES = 64


class _View(NamedTuple):
    buffer: int
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    dtype: np.dtype
    writeable: bool


class Parcel:
    """A nest of tuples that holds arrays and numbers. Its arrays must not change until it has been sent."""

    def __init__(self, nest: object) -> None:
        self._buffers: dict[int, NDArray[np.uint8]] = {}
        self._nest = self._packed(nest)

    def unpacked(self) -> Any:
        """A new copy at each call."""
        return _rebuilt(self._nest, {at: _copy_as_if_at(at, one) for at, one in self._buffers.items()})

    def _packed(self, node: object) -> object:
        if isinstance(node, tuple):
            return _like(node, [self._packed(child) for child in node])
        if not isinstance(node, np.ndarray):
            return node
        owner = node
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        address, content = owner.ctypes.data, owner.ravel("K").view(np.uint8)
        if len(content) >= len(self._buffers.get(address, ())):  # an empty array may have another's address
            self._buffers[address] = content
        offset = node.ctypes.data - address if node.size else 0
        return _View(address, offset, node.shape, node.strides, node.dtype, node.flags.writeable)


def _copy_as_if_at(address: int, content: NDArray[np.uint8]) -> NDArray[np.uint8]:
    room = np.empty(len(content) + _LINE_BYTES, np.uint8)
    copy = room[(address - room.ctypes.data) % _LINE_BYTES :][: len(content)]
    copy[:] = content
    return copy


def _rebuilt(node: object, buffers: dict[int, NDArray[np.uint8]]) -> object:
    if isinstance(node, _View):
        array: np.ndarray = np.ndarray(
            node.shape, node.dtype, buffers[node.buffer], node.offset, node.strides
        )
        array.flags.writeable = node.writeable
        return array
    return _like(node, [_rebuilt(child, buffers) for child in node]) if isinstance(node, tuple) else node


def _like(model: tuple[object, ...], children: list[object]) -> tuple[object, ...]:
    return getattr(model, "_make", tuple)(children)
