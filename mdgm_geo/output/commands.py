"""Command lines as they are stored and shown to others."""

import os
import re
import shlex
import subprocess

# The graded model refuses these, or would be no remedy with them. Each comes with its number of values.
_NOT_FOR_GRADES = {"--model": 1, "--method": 1, "--classes": 1, "--start": 1, "--spread": 0, "--no-spread": 0}
_CLASS_PARAMETERS = ("eta", "prob", "mu", "rate")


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


def with_graded_model(command: str) -> str:
    """Return the same command for the graded model alone, without the flags that belong to other models."""
    words, kept = _words_of(command), []
    while words and words[0] != "--":
        flag, joined, value = words[0].partition("=")
        n_values = 0 if joined else _NOT_FOR_GRADES.get(flag, int(flag == "--priors"))
        taken, words = words[: 1 + n_values], words[1 + n_values :]
        parameter = (value or taken[-1]).partition("=")[0].strip()
        if flag not in _NOT_FOR_GRADES and not (flag == "--priors" and parameter in _CLASS_PARAMETERS):
            kept += taken
    return shell_words(*kept, "--model", "mdgm-graded", *words)


def _words_of(command: str) -> list[str]:
    try:
        if os.name != "nt":
            return shlex.split(command)
        words = shlex.split(command, posix=False)
    except ValueError:  # it was quoted for another system's shell
        words = command.split()
    return [word.strip('"') for word in words]
