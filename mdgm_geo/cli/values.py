"""Turn the text of a flag into the value that the Python option of the same name takes."""

import csv
import glob
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path

import click

from ..system.files import user_path

_PER_INCH = {"in": 1, "cm": 2.54, "mm": 25.4}


def _matches(word: str) -> list[str]:
    """Expand a file argument as a shell would. Those of Windows leave that to the program."""
    if sys.platform != "win32" or os.path.lexists(user_path(word)):
        return [word]
    pattern = str(user_path(os.path.expandvars(word)))
    return sorted(glob.glob(pattern, recursive=True)) or [pattern]  # noqa: PTH207


def one_file(_: click.Context, __: click.Parameter, given: str | None) -> str | None:
    if given is None:
        return None
    first, *others = _matches(given)
    if others:
        raise click.BadParameter(f"{given!r} matches {1 + len(others)} files. Name one.")
    return first


def existing_path(ctx: click.Context, param: click.Parameter, given: str | None) -> Path | None:
    name = one_file(ctx, param, given)
    return None if name is None else Path(os.fsdecode(click.Path(exists=True)(user_path(name), param, ctx)))


def existing_paths(
    ctx: click.Context, param: click.Parameter, given: tuple[str, ...]
) -> tuple[Path | None, ...]:
    return tuple(existing_path(ctx, param, name) for word in given for name in _matches(word))


def _split(text: str) -> list[str]:
    """Split at commas, except inside double quotes."""
    row = next(csv.reader([text.replace("\n", " ").replace("\r", " ")], skipinitialspace=True), [])
    return [item.strip() for item in row]


def items(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str] | None:
    """Read a list: one flag holds items between commas; a repeated flag holds one whole item each time."""
    if not given:
        return None
    return _split(given[0]) if len(given) == 1 else list(given)


def one_or_items(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> str | list[str] | None:
    """Leave one flag whole, since only `load` can tell a list from a column with a comma in its name."""
    return given[0] if len(given) == 1 else list(given) or None


def file_or_items(
    ctx: click.Context, param: click.Parameter, given: tuple[str, ...]
) -> str | list[str] | None:
    return given[0] if len(given) == 1 and names_file(given[0]) else items(ctx, param, given)


def all_or_items(
    ctx: click.Context, param: click.Parameter, given: tuple[str, ...]
) -> str | list[str] | None:
    return "all" if given == ("all",) else items(ctx, param, given)


def conditions(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, list[str]] | None:
    """Read `year=2022,2023`. A column that is named again gains more values."""
    found: dict[str, list[str]] = {}
    for text in given:
        name, equals, listed = text.partition("=")
        if not equals or not name.strip():
            raise click.BadParameter(f"{text!r} is not COLUMN=LIST, as in year=2023 or year=2022,2023.")
        found.setdefault(name.strip(), []).extend(_split(listed) or [""])
    return found or None


def _bounds(text: str) -> tuple[int, int | None]:
    if not (found := re.fullmatch(r"([0-9]+)(?:[-,\N{EN DASH}]([0-9]+)|(\+))?", text.replace(" ", ""))):
        raise click.BadParameter(f"{text!r} is not the bounds of a count, as in 0-9, 0 or 100+.")
    return int(found[1]), None if found[3] else int(found[2] or found[1])


def marks(
    _: click.Context, __: click.Parameter, given: tuple[str, ...]
) -> dict[str, tuple[int, int | None]] | None:
    """Read `Suppressed=0-9`. The mark may itself hold a comma or an equals sign."""
    found = {}
    for text in given:
        mark, equals, bounds = text.rpartition("=")
        if not equals:
            raise click.BadParameter(f"{text!r} is not MARK=BOUNDS, as in Suppressed=0-9.")
        found[mark] = _bounds(bounds)
    return found or None


def word_or_bounds(
    _: click.Context, __: click.Parameter, given: str | None
) -> str | tuple[int, int | None] | None:
    return given if given is None or given.isalpha() else _bounds(given)


def files_by_period(
    _: click.Context, __: click.Parameter, given: tuple[str, ...]
) -> dict[tuple[str, ...], str] | None:
    """Read `2018,2019=tracts.shp`. Periods that are given the same file are of one set."""
    found: dict[str, list[str]] = {}
    for text in given:
        periods, _equals, file = text.partition("=")
        if not periods.strip() or not file:
            raise click.BadParameter(f"{text!r} is not PERIODS=FILE, as in 2019=tracts_2010.shp.")
        found.setdefault(file, []).extend(_split(periods))
    return {tuple(periods): file for file, periods in found.items()} or None


def true_or_share(_: click.Context, __: click.Parameter, given: str | None) -> bool | float | None:
    if given is None:
        return None
    if given == "true":
        return True
    try:
        return float(given)
    except ValueError:
        raise click.BadParameter(
            f"{given!r} is not a share, such as 0.9. Without one, put this flag after the files."
        ) from None


def pairs(
    _: click.Context, __: click.Parameter, given: tuple[str, ...]
) -> str | list[tuple[str, ...]] | None:
    """Read `A,B` from each flag, or pass on the name of a file of pairs."""
    if len(given) == 1 and names_file(given[0]):
        return given[0]
    found = [tuple(_split(text)) for text in given]
    for text, pair in zip(given, found, strict=True):
        if len(pair) != 2:
            raise click.BadParameter(
                f"{text!r} is not a pair of ids. Write A,B and repeat the flag for more."
            )
    return found or None


def names_file(text: str) -> bool:
    """Tell a path from ids. A mistyped path still counts as one, so that it is reported as missing."""
    suffix = Path(text).suffix[1:]
    return ("," not in text and suffix.isalpha() and len(suffix) >= 3) or os.path.isfile(user_path(text))  # noqa: PTH113


def numbers(_: click.Context, __: click.Parameter, given: str | None) -> list[float] | None:
    try:
        return None if given is None else [float(number) for number in given.split(",")]
    except ValueError:
        raise click.BadParameter(f"{given!r} is not numbers with commas between them.") from None


def name_or_numbers(
    ctx: click.Context, param: click.Parameter, given: str | None
) -> str | list[float] | None:
    return given if given and given[0].isalpha() else numbers(ctx, param, given)


def numbers_of(kind: click.ParamType) -> Callable[..., list[float] | None]:
    """Return a reader of a LIST of numbers, whose flag may repeat."""

    def read(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> list[float] | None:
        return [kind.convert(item, param, ctx) for item in items(ctx, param, given) or ()] or None

    return read


def named_numbers(
    _: click.Context, __: click.Parameter, given: tuple[str, ...]
) -> dict[str, float | list[float]] | None:
    """Read `beta=2` and `eta=1,1` as {"beta": 2.0, "eta": [1.0, 1.0]}."""
    found: dict[str, float | list[float]] = {}
    for text in given:
        name, _equals, listed = text.partition("=")
        try:
            floats = [float(number) for number in listed.split(",")]
        except ValueError:
            raise click.BadParameter(f"{text!r} is not NAME=NUMBERS, as in beta=2 or eta=1,1.") from None
        if name.strip() in found:
            raise click.BadParameter(f"{name.strip()} is given twice.")
        found[name.strip()] = floats[0] if len(floats) == 1 else floats
    return found or None


def all_or_count(_: click.Context, __: click.Parameter, given: str | None) -> bool | int | None:
    if given is None:
        return None
    if given == "all":
        return True
    if not given.isdecimal():
        raise click.BadParameter(f"{given!r} is neither 'all' nor a whole number.")
    return int(given)


def extent(_: click.Context, __: click.Parameter, given: str | None) -> str | tuple[float, ...] | None:
    if given is None or given == "all":
        return given
    try:
        xmin, ymin, xmax, ymax = map(float, given.split(","))
    except ValueError:
        raise click.BadParameter(f"{given!r} is neither 'all' nor XMIN,YMIN,XMAX,YMAX.") from None
    return xmin, ymin, xmax, ymax


def size(_: click.Context, __: click.Parameter, given: str | None) -> tuple[float, float] | None:
    """Read `6.5x4`, `16x10cm` or `85mmx60mm` as inches."""
    if given is None:
        return None
    side = r"(\d*\.?\d+)(in|cm|mm)?"
    if not (found := re.fullmatch(f"{side}[x\N{MULTIPLICATION SIGN}]{side}", given.lower().replace(" ", ""))):
        raise click.BadParameter(f"{given!r} is not WIDTHxHEIGHT, as in 6.5x4 for inches, or 16x10cm.")
    width = float(found[1]) / _PER_INCH[found[2] or found[4] or "in"]
    height = float(found[3]) / _PER_INCH[found[4] or found[2] or "in"]
    if not 1 <= min(width, height) <= max(width, height) <= 50:
        raise click.BadParameter(
            f"{given!r} is {width:.3g} by {height:.3g} inches, and each side must be from 1 to 50. For other "
            "units, write 16x10cm or 85x60mm."
        )
    return width, height
