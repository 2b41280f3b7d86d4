"""What a command says on standard error, and the status that it ends with."""

import errno
import warnings
from typing import Any

import click

from .._errors import DataWarning, FitWarning, InputError

FAILED, MISTAKE, INTERRUPTED = 1, 2, 130

_MACHINE_FAULTS = {errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EFBIG}


def say(message: str) -> None:
    """Print progress or a note. Standard output is kept for the summary."""
    click.echo(message, err=True)


class PlainGroup(click.Group):
    """Run commands so that warnings are plain lines, and a user's mistake is never a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            for category in (DataWarning, FitWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except InputError as error:
                message, status = f"Error: {error}", MISTAKE
            except BrokenPipeError:
                raise  # click ends quietly when a reader such as `head` has had enough
            except OSError as error:
                message = f"Error: {_describe(error)}"
                status = FAILED if error.errno in _MACHINE_FAULTS else MISTAKE
            except KeyboardInterrupt:
                message, status = "\nInterrupted.", INTERRUPTED
        say(message)
        ctx.exit(status)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}")


def _describe(error: OSError) -> str:
    if error.filename is None:
        return str(error)
    return f"cannot use {error.filename}: {error.strerror}."
