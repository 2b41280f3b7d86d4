"""What loading tells the user."""

import shlex
from collections.abc import Mapping, Sequence

from ..errors import DataWarning, warn


class Notes(list[str]):
    """Sentences on what was read, matched, skipped and repaired. Append a plain fact; `doubt` the rest.

    `quiet` notes give no warning. They serve a second reading of what has been reported once.
    """

    def __init__(self, *, quiet: bool = False) -> None:
        self.quiet = quiet

    def append(self, sentence: str) -> None:
        """Record a fact, unless it is there already: a file may be read more than once."""
        if sentence not in self:
            super().append(sentence)

    def doubt(self, sentence: str) -> None:
        """Record a repair, or something that looks wrong, and warn of it."""
        if sentence not in self:
            self.append(sentence)
            if not self.quiet:
                warn(sentence, DataWarning)


def option(name: str, value: str | float | list[str] | Mapping[str, Sequence[object]] | None = None) -> str:
    """Name an option for readers in Python and on the command line: `snap= (--snap)`."""
    flag = "--" + name.replace("_", "-")
    if isinstance(value, Mapping):
        words = " ".join(f"{flag} {shlex.quote(f'{key}={_joined(items)}')}" for key, items in value.items())
        shown = {key: items[0] if len(items) == 1 else items for key, items in value.items()}
        return f"{name}={shown} ({words})"
    if isinstance(value, list):
        return f"{name}={value} ({flag} {shlex.quote(_joined(value))})"
    if isinstance(value, str):
        return f'{name}="{value}" ({flag} {shlex.quote(value)})'
    if isinstance(value, float):
        return f"{name}={value} ({flag}={value})"
    return f"{name}={value or ''} ({flag})"


def _joined(items: Sequence[object]) -> str:
    return ",".join(f'"{item}"' if "," in str(item) else str(item) for item in items)
