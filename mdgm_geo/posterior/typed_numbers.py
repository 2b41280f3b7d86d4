"""Thresholds, breaks and limits that seem to be in other units: 30 for 30%, or 40 for 40 per 100,000."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import DataWarning, warn
from .draws import Floats

_MULTIPLIERS = (100.0, 1e3, 1e4, 1e5, 1e6)
_UNUSUAL = (1e4, 1e6)
# A number is far from the values at this ratio. Any share from 0 to 1 can be meant, so those need more.
_FAR, _FAR_FOR_A_SHARE = 10, 30
# Once it is converted, it must be within this ratio of them.
_NEAR = 3


@dataclass(frozen=True, eq=False)
class Scale:
    """The values that a user's numbers are compared with.

    Attributes:
        noun: "share", "rate", or "value" for anything else.
        per: what the values have been multiplied by, on a map.
        signed: whether they are differences, beside which any scale up to 1 can be meant.
    """

    values: Floats
    noun: str
    per: float | None = None
    signed: bool = False

    def check(self, option: str, given: Sequence[float]) -> None:
        """Warn if the `threshold`, `limits` or `scheme` seems to be in other units, and give it in these."""
        numbers, values = _sizes(given), _sizes(self.values)
        if not len(numbers):
            return
        divisor: float | None
        if self.noun == "share" and _cannot_be_shares(numbers, option):
            divisor = 100.0 if numbers.max() <= 100 else _best(_MULTIPLIERS[1:], numbers, values)
            # Rare events are counted per 1,000 or more, although they are shares.
            if len(values) and np.median(numbers) / divisor > _FAR * values.max():
                divisor = self._divisor(numbers, values, option) or divisor
            problem = "is off the scale: a share runs from 0 to 1"
        elif len(values) and (divisor := self._divisor(numbers, values, option)):
            side, end, which = (
                ("above", values.max(), "largest") if divisor > 1 else ("below", values.min(), "least over 0")
            )
            problem = f"is far {side} every {self.noun}: the {which} is {_written([float(f'{end:.2g}')])}"
        else:
            return
        typed, meant = _written(given), _written([number / divisor for number in given])
        if divisor > 1:
            unit = "%" if divisor == 100 else f" per {divisor * (self.per or 1):,.0f}"
            reading = f"If you mean {typed}{unit if len(given) == 1 or divisor > 100 else ' in percent'}"
        elif self.per:
            reading = f"With per, a map takes its legend's numbers, which are per {self.per:,.12g}"
        else:
            reading = (
                f"If the {self.noun}s are {'in percent' if divisor == 0.01 else f'per {1 / divisor:,.0f}'}"
            )
        flag = "exceedance" if option == "threshold" else option
        words = meant.strip("[]").replace(" ", "")
        if option == "scheme" and len(given) == 1:
            typed, meant = f"[{typed}]", f"[{meant}]"
        warn(f"{option}={typed} {problem}. {reading}, give {option}={meant} (--{flag}={words}).", DataWarning)

    def _divisor(self, numbers: Floats, values: Floats, option: str) -> float | None:
        """What to divide the numbers by, if they are far from all the values and that brings them near."""
        middle, low, high = np.median(numbers), values.min(), values.max()
        far, near = (_FAR_FOR_A_SHARE, 1) if self.noun == "share" and middle <= 1 else (_FAR, _NEAR)
        choices: Sequence[float] = ()
        if numbers.min() > high and middle > far * high:
            whole_scale = numbers.max() == 1 and option != "threshold"
            if self.noun == "value":
                choices = _MULTIPLIERS * bool(high <= 1 < numbers.max())
            elif not (self.signed and numbers.max() <= 1) and not (self.noun == "share" and whole_scale):
                choices = _MULTIPLIERS
        elif numbers.max() < low / far and not self.signed:
            if self.noun == "rate":
                choices = [1 / self.per] if self.per else [1 / m for m in _MULTIPLIERS if high > _FAR]
            elif self.noun == "value" and numbers.max() <= 1 < high <= 100:
                choices = [0.01]
        choices = [d for d in choices if low / near <= middle / d <= high * near]
        return _best(choices, numbers, values) if choices else None


def _sizes(numbers: Sequence[float] | Floats) -> Floats:
    """Zero is the same in all units, so it is left out."""
    sizes = np.abs(np.asarray(numbers, float))
    return sizes[np.isfinite(sizes) & (sizes > 0)]


def _cannot_be_shares(numbers: Floats, option: str) -> bool:
    if option == "threshold":
        return bool(numbers[0] >= 1)
    # A scale may end a little past 1, and a last break may be any large number.
    return bool(numbers.max() >= 2 and (numbers >= 1).mean() > 0.5)


def _best(divisors: Sequence[float], numbers: Floats, values: Floats) -> float:
    ratio = np.median(numbers) / (np.median(values) if len(values) else 0.5)
    return min(divisors, key=lambda divisor: abs(np.log(ratio / divisor)) + np.log(2) * (divisor in _UNUSUAL))


def _written(numbers: Sequence[float]) -> str:
    texts = [np.format_float_positional(float(n), 10, fractional=False, trim="-") for n in numbers]
    return texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"
