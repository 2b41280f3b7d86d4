"""Command lines as they are stored and shown to others."""

import os
import re
import shlex
import subprocess


def shell_words(*words: str) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def without_address(word: str) -> str:
    """Put `URL` in place of a whole web address. A password or a key can be in any part of one."""
    return re.sub(r"(?is)[a-z][a-z0-9+.-]*://.*", "URL", word)


def without_addresses(command: str) -> str:
    if "://" not in command:
        return command
    return shell_words(*map(without_address, _words_of(command)))


def as_flags(advice: str) -> str:
    """Reword the sampler's advice, such as `draws=4000`, for the command line."""
    return re.sub(r"\b(draws|warmup)=(?=\d)", r"--\1 ", advice)


def _words_of(command: str) -> list[str]:
    try:
        if os.name != "nt":
            return shlex.split(command)
        words = shlex.split(command, posix=False)
    except ValueError:  # it was quoted for another system's shell
        words = command.split()
    return [word.strip('"') for word in words]
