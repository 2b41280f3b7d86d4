"""The error and the warnings that users see, and the wording that their messages share."""

import errno
import inspect
import os
import re
import shlex
import subprocess
import warnings
from collections.abc import Iterable
from itertools import islice


class InputError(ValueError):
    """A file, value or option cannot be used. The message names the cause and the fix."""


class DataWarning(UserWarning):
    """The input was repaired, or something in it looks wrong."""


class FitWarning(UserWarning):
    """A result should not be trusted as it stands."""


def is_machine_fault(error: OSError) -> bool:
    """Tell a full or failing disk, or a lack of memory, from a path that the user should change."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.ENOMEM)


def refusal(error: OSError, message: str) -> Exception:
    """Return an InputError to raise in place of `error`, unless the machine is at fault."""
    return error if is_machine_fault(error) else InputError(message)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first caller outside this package, so that the user sees their own line."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("mdgm_geo"):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def examples(values: Iterable[object], most: int = 5) -> str:
    """List the first few values for a message: `'a', 'b', ...`."""
    first = list(islice(values, most + 1))
    shown = [repr(str(v)) if isinstance(v, str) else _number(v) for v in first[:most]]
    if len(first) > most:
        shown.append("...")
    return ", ".join(shown)


def _number(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def counted(number: int, noun: str) -> str:
    """Write `1 unit` or `1,200 units`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shell_words(*words: str) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def without_address(word: str) -> str:
    """Put `URL` in place of a whole web address. A password or a key can be in any part of one."""
    return re.sub(r"(?is)[a-z][a-z0-9+.-]*://.*", "URL", word)


def as_flags(advice: str) -> str:
    """Reword the sampler's advice, such as `draws=4000`, for the command line."""
    return re.sub(r"\b(draws|warmup)=(?=\d)", r"--\1 ", advice)
