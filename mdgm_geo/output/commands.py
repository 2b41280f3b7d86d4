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
    try:
        words = shlex.split(command, posix=os.name != "nt")
    except ValueError:  # it was quoted for another system's shell
        words = command.split()
    return shell_words(*(without_address(word.strip('"')) for word in words))
