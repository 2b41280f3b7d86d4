"""exp and its relatives without branches or library calls, for a float or for `Lanes`.

The C library takes one value at a time. These run in SIMD, and are good to a few units in the last place.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from .lanes import FUSING, instruction

_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this leaves a number's nearest integer in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXP_SERIES = [1.0 / math.factorial(power) for power in range(14)]
_ATANH_SERIES = [2.0 / (2 * power + 1) for power in range(10)]


class _Emitter:
    """Emits arithmetic on values shaped like `like`. Python numbers become constants of that shape."""

    def __init__(self, builder: Any, like: Any) -> None:
        self.builder, self.real = builder, like.type
        self.width = getattr(like.type, "count", None)
        self.whole = ir.IntType(64) if self.width is None else ir.VectorType(ir.IntType(64), self.width)

    def value(self, x: Any) -> Any:
        if not isinstance(x, int | float):
            return x
        kind = self.real if isinstance(x, float) else self.whole
        return ir.Constant(kind, x if self.width is None else [x] * self.width)

    def __call__(self, opcode: str, a: Any, b: Any, flags: Sequence[str] = FUSING) -> Any:
        return getattr(self.builder, opcode)(self.value(a), self.value(b), flags=flags)

    def where_below(self, a: Any, b: Any, yes: Any, no: Any) -> Any:
        below = self.builder.fcmp_ordered("<", self.value(a), self.value(b))
        return self.builder.select(below, self.value(yes), self.value(no))

    def polynomial(self, x: Any, coefficients: list[Any]) -> Any:
        """Estrin's scheme: its multiplications do not wait for each other, as Horner's do."""
        while len(coefficients) > 1:
            pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
            odd_one = coefficients[-1:] if len(coefficients) % 2 else []
            coefficients = [self("fadd", low, self("fmul", high, x)) for low, high in pairs] + odd_one
            x = self("fmul", x, x)
        return coefficients[0]

    def exp(self, x: Any) -> Any:
        held = self.where_below(600.0, x, 600.0, self.where_below(x, -700.0, -700.0, x))
        marked = self("fadd", self("fmul", held, 1.0 / math.log(2.0)), _ROUNDER)
        twos = self("fsub", marked, _ROUNDER, ())
        rest = self("fsub", self("fsub", held, self("fmul", twos, _LOG2_HIGH)), self("fmul", twos, _LOG2_LOW))
        exponent = self("shl", self("add", self.builder.bitcast(marked, self.whole), 1023, ()), 52, ())
        result = self("fmul", self.polynomial(rest, _EXP_SERIES), self.builder.bitcast(exponent, self.real))
        return self.where_below(x, -700.0, 0.0, result)

    def decay(self, x: Any) -> Any:
        """exp(-|x|)."""
        return self.exp(self.where_below(x, 0.0, x, self("fsub", 0.0, x)))

    def softplus(self, x: Any) -> Any:
        # log(1 + d) is 2 atanh(d / (2 + d)); for larger d, log 2 is taken out first to keep the series short.
        d, knee = self.decay(x), math.sqrt(2.0) - 1.0
        top = self.where_below(d, knee, d, self("fsub", d, 1.0))
        ratio = self("fdiv", top, self("fadd", d, self.where_below(d, knee, 2.0, 3.0)))
        base = self("fadd", self.where_below(x, 0.0, 0.0, x), self.where_below(d, knee, 0.0, math.log(2.0)))
        return self("fadd", base, self.twice_atanh(ratio))

    def twice_atanh(self, x: Any) -> Any:
        return self("fmul", x, self.polynomial(self("fmul", x, x), _ATANH_SERIES))

    def log(self, x: Any) -> Any:
        # The power of 2 that leaves the rest between the roots of 1/2 and 2.
        bits = self.builder.bitcast(x, self.whole)
        twos = self("ashr", self("sub", bits, _ROOT_HALF_BITS, ()), 52, ())
        rest = self.builder.bitcast(self("sub", bits, self("shl", twos, 52, ()), ()), self.real)
        series = self.twice_atanh(self("fdiv", self("fsub", rest, 1.0), self("fadd", rest, 1.0)))
        return self("fadd", self("fmul", self.builder.sitofp(twos, self.real), math.log(2.0)), series)

    def sqrt(self, x: Any) -> Any:
        name = "llvm.sqrt.f64" if self.width is None else f"llvm.sqrt.v{self.width}f64"
        module, kind = self.builder.module, ir.FunctionType(self.real, [self.real])
        return self.builder.call(module.globals.get(name) or ir.Function(module, kind, name), [x])

    def logistic(self, x: Any) -> Any:
        d = self.decay(x)
        return self("fdiv", self.where_below(x, 0.0, d, 1.0), self("fadd", d, 1.0))


def _function(write: Callable[[_Emitter, Any], Any]) -> Callable[[Any], Any]:
    def typing(_: Any, x: Any) -> Any:
        return x(x), lambda context, builder, _, args: write(_Emitter(builder, args[0]), args[0])

    typing.__name__ = write.__name__
    return instruction(typing)


#: Below -700 the result is 0, and above 600 it is exp(600), so that products stay finite.
exp = _function(_Emitter.exp)
#: For positive, finite x.
log = _function(_Emitter.log)
#: log(1 + exp(x)).
softplus = _function(_Emitter.softplus)
#: 1 / (1 + exp(-x)).
logistic = _function(_Emitter.logistic)
sqrt = _function(_Emitter.sqrt)
