"""What loading tells the user."""

import shlex

from ..errors import DataWarning, warn


class Notes(list[str]):
    """Sentences on what was read, matched, skipped and repaired. Append a plain fact; `doubt` the rest."""

    def append(self, sentence: str) -> None:
        """Record a fact, unless it is there already: a file may be read more than once."""
        if sentence not in self:
            super().append(sentence)

    def doubt(self, sentence: str) -> None:
        """Record a repair, or something that looks wrong, and warn of it."""
        if sentence not in self:
            self.append(sentence)
            warn(sentence, DataWarning)


def option(name: str, value: str | float | None = None) -> str:
    """Name an option for readers in Python and on the command line: `snap= (--snap)`."""
    flag = "--" + name.replace("_", "-")
    if isinstance(value, str):
        return f'{name}="{value}" ({flag} {shlex.quote(value)})'
    if isinstance(value, float):
        return f"{name}={value} ({flag}={value})"
    return f"{name}={value or ''} ({flag})"
