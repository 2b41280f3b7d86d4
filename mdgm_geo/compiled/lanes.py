"""A value for every class at once, held in SIMD registers.

numba vectorises long loops, but not the short ones over classes. `Lanes` is such a short vector: it takes
`+ - * /` with another or with a number. An array from `new_rows` has one in each row, and its width is part
of its type, so kernels compile once for each multiple of 8 classes.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

Rows = NDArray[np.void]
#: For annotations. A kernel that takes one often takes a float just as well.
Lanes = Any

FUSING = ("contract",)
#: The numbers in a cache line, and so the least width of a row.
LINE = 8
_INDEX = ir.IntType(32)

instruction: Callable[[Any], Callable[..., Any]] = intrinsic


def new_rows(count: int, classes: int) -> Rows:
    """Return rows of zeros, each with room for the classes and starting on a cache line."""
    width = -(-classes // LINE) * LINE
    room = np.zeros(count * width + LINE)
    start = -room.ctypes.data // 8 % LINE
    return room[start : start + count * width].view([("lanes", np.float64, (width,))])


def rows_of(matrix: Any) -> Rows:
    """Copy a matrix into rows, padded with zeros."""
    count, classes = np.shape(matrix)
    rows = new_rows(count, classes)
    rows["lanes"][:, :classes] = matrix
    return rows


class LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes({width})")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _shuffled(builder: Any, vector: Any, picks: list[int]) -> Any:
    """Pick lanes by position; a position past the end gives 0."""
    mask = ir.Constant(ir.VectorType(_INDEX, len(picks)), picks)
    return builder.shuffle_vector(vector, ir.Constant(vector.type, None), mask)


def _repeated(builder: Any, number: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, width), None)
    return _shuffled(builder, builder.insert_element(empty, number, _INDEX(0)), [0] * width)


def _define(symbol: Any, opcode: str) -> None:
    @type_callable(symbol)
    def typing(_: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            return next((kind for kind in (a, b) if isinstance(kind, LanesType)), None)

        return result

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        width = signature.return_type.width
        a, b = (x if isinstance(x.type, ir.VectorType) else _repeated(builder, x, width) for x in args)
        return getattr(builder, opcode)(a, b, flags=FUSING)

    for kinds in ((LanesType, LanesType), (LanesType, numba.float64), (numba.float64, LanesType)):
        lower_builtin(symbol, *kinds)(emit)


for _name, _opcode in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _opcode)


def _lanes_of(rows: Any) -> LanesType:
    return LanesType(rows.dtype.size // 8)


def _address(context: Any, builder: Any, kind: Any, rows: Any, row: Any) -> Any:
    # Counted in numbers, since LLVM rounds a vector's size up to a power of two.
    lanes = _lanes_of(kind)
    start = builder.bitcast(
        context.make_array(kind)(context, builder, rows).data, ir.DoubleType().as_pointer()
    )
    address = builder.gep(start, [builder.mul(row, row.type(lanes.width))])
    return builder.bitcast(address, context.get_value_type(lanes).as_pointer())


@instruction
def load(_: Any, rows: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, rows, *args), align=8)

    return _lanes_of(rows)(rows, numba.int64), emit


@instruction
def store(_: Any, rows: Any, row: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, rows, *args[:2]), align=8)

    return numba.void(rows, numba.int64, lanes), emit


@instruction
def flat(_: Any, rows: Any) -> Any:
    """The same numbers, as an array of floats that does not own them."""
    floats = types.Array(numba.float64, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = context.make_array(rows)(context, builder, args[0])
        made = context.make_array(floats)(context, builder)
        count = builder.mul(given.nitems, given.nitems.type(_lanes_of(rows).width))
        size = given.nitems.type(8)
        data = builder.bitcast(given.data, ir.DoubleType().as_pointer())
        context.populate_array(made, data=data, shape=[count], strides=[size], itemsize=size, meminfo=None)
        return made._getvalue()  # noqa: SLF001 (as numba's guide to extending has it)

    return floats(rows), emit


@instruction
def lane(_: Any, lanes: Any, position: Any) -> Any:
    return numba.float64(lanes, numba.int64), lambda context, builder, _, args: builder.extract_element(*args)


@instruction
def with_lane(_: Any, lanes: Any, position: Any, number: Any) -> Any:
    """A copy with one lane replaced."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        positions = ir.Constant(ir.VectorType(args[1].type, lanes.width), list(range(lanes.width)))
        there = builder.icmp_signed("==", positions, _repeated(builder, args[1], lanes.width))
        return builder.select(there, _repeated(builder, args[2], lanes.width), args[0])

    return lanes(lanes, numba.int64, numba.float64), emit


def _folded(builder: Any, vector: Any, join: Callable[[Any, Any], Any]) -> Any:
    while (width := vector.type.count) > 1:
        if width % 2:
            first, *rest = (_shuffled(builder, vector, [i]) for i in range(width))
            for other in rest:
                first = join(first, other)
            vector = first
        else:
            halves = (list(range(start, start + width // 2)) for start in (0, width // 2))
            vector = join(*(_shuffled(builder, vector, half) for half in halves))
    return builder.extract_element(vector, _INDEX(0))


@instruction
def total(_: Any, lanes: Any) -> Any:
    return numba.float64(lanes), lambda context, builder, _, args: _folded(builder, args[0], builder.fadd)


@instruction
def largest(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _folded(builder, args[0], lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))

    return numba.float64(lanes), emit


@instruction
def blend(_: Any, weights: Any, rows: Any) -> Any:
    """The sum over c of `weights[c] * rows[c]`: a vector times a matrix with a row for each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums: list[Any] = []
        for c in range(weights.width):
            row = builder.load(_address(context, builder, rows, args[1], _INDEX(c)), align=8)
            term = builder.fmul(_shuffled(builder, args[0], [c] * weights.width), row, flags=FUSING)
            # Two running sums halve the wait for each result.
            sums.append(term if c < 2 else builder.fadd(sums[-2], term, flags=FUSING))
        return builder.fadd(*sums[-2:])

    return weights(weights, rows), emit


@instruction
def choose(_: Any, weights: Any, u: Any) -> Any:
    """Pick a lane with chance proportional to `weights`, given a uniform `u`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        running, width, reach = args[0], weights.width, 1
        while reach < width:
            earlier = [c - reach if c >= reach else width for c in range(width)]
            running, reach = builder.fadd(running, _shuffled(builder, running, earlier)), 2 * reach
        target = builder.fmul(
            _shuffled(builder, running, [width - 1] * width), _repeated(builder, args[1], width)
        )
        weighty = builder.fcmp_ordered(">", args[0], ir.Constant(running.type, None))
        reached = builder.and_(weighty, builder.fcmp_ordered(">=", running, target))
        word, zero_is_poison = ir.IntType(64), ir.IntType(1)(0)
        weighty, reached = (
            builder.zext(builder.bitcast(m, ir.IntType(width)), word) for m in (weighty, reached)
        )
        # Rounding can leave no lane that reaches the target; the last with any weight then serves.
        last = builder.sub(word(63), builder.ctlz(builder.or_(weighty, word(1)), zero_is_poison))
        return builder.cttz(builder.or_(reached, builder.shl(word(1), last)), zero_is_poison)

    return numba.int64(weights, numba.float64), emit
