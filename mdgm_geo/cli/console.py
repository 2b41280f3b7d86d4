"""What a command says on standard error, and the status that it ends with."""

import atexit
import gc
import io
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from ..errors import (
    DataWarning,
    FitWarning,
    InputError,
    as_flags,
    is_machine_fault,
    shell_words,
    without_address,
)
from ..system.process import termination_interrupts

if TYPE_CHECKING:
    from ..data.areal import ArealData

FAILED, BAD_INPUT, INTERRUPTED, TERMINATED = 1, 2, 130, 143

_ARGUMENTS_KEY, _WARNINGS_KEY = "mdgm_geo.words", "mdgm_geo.warnings"
_WIDTH = 100
# These say how a job is run and not what it is, so a script may override them by adding them again.
_LAST_COUNTS = ("chains", "draws", "warmup", "seed", "threads", "workers", "dpi", "format", "out")
_OUT_OF_MEMORY = (
    "the memory ran out. Allow the job more, or ask for less: fewer --draws, --chains or --workers, "
    "a smaller --keep-field, or a lower --dpi."
)


def say(message: str) -> None:
    """Print progress or a note. Standard output is kept for the results."""
    click.echo(message, err=True)


def say_last(*paragraphs: str) -> None:
    say("\n" + "\n".join(map(wrapped, filter(None, paragraphs))))


def wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False, break_long_words=False)


@contextmanager
def working(message: str) -> Iterator[None]:
    """Say in a terminal what is taking the time, on a line that whatever comes next writes over."""
    shown = sys.stderr.isatty()
    if shown:
        click.echo(f"{message}\r", nl=False, err=True)
    try:
        yield
    finally:
        if shown:
            click.echo(f"{' ' * len(message)}\r", nl=False, err=True)


def load_with_notes(load: Callable[[], "ArealData"]) -> tuple["ArealData", list[str]]:
    """Load data. Return its notes too, bar those that were just printed as warnings."""
    data, warned = load(), click.get_current_context().meta.get(_WARNINGS_KEY, ())
    return data, [note for note in data.notes if note not in warned]


def command_line(*more: str) -> str:
    """Return the running command, with `more` flags, to be shown to others."""
    name, *words = map(without_address, click.get_current_context().meta[_ARGUMENTS_KEY])
    end = words.index("--") if "--" in words else len(words)
    return shell_words("mdgm-geo", name, *words[:end], *more, *words[end:])


class CommandGroup(click.Group):
    """Run commands so that warnings are plain lines, and a user's mistake is never a traceback."""

    def main(self, *given: Any, **options: Any) -> object:  # type: ignore[override]
        # Every file is closed by then, so Python need not spend a second seeking garbage as it ends.
        atexit.register(gc.freeze)
        # On Windows, click would take the `?` of an answer or of a URL for a wildcard. See `values.one_file`.
        return super().main(*given, **{"windows_expand_args": False, **options})

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        ctx.meta[_ARGUMENTS_KEY] = list(args)
        name, command, words = super().resolve_command(ctx, args)
        if command is not None:
            _refuse_repeats(click.Context(command, ctx, name, resilient_parsing=True), words)
        return name, command, words

    def invoke(self, ctx: click.Context) -> object:
        # Redirected output on Windows has an encoding that lacks most of the world's letters.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings(), termination_interrupts() as terminated:
            for category in (DataWarning, FitWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = partial(_show_warning, ctx.meta.setdefault(_WARNINGS_KEY, set()))
            try:
                return super().invoke(ctx)
            except InputError as error:
                message, status = f"Error: {error}", BAD_INPUT
            except BrokenPipeError:
                raise  # click ends quietly when a reader such as `head` has had enough
            except OSError as error:
                message = f"Error: {describe_error(error)}"
                status = FAILED if is_machine_fault(error) else BAD_INPUT
            except MemoryError as error:
                message, status = f"Error: {describe_error(error)}", FAILED
            except KeyboardInterrupt:
                message, status = (
                    ("Terminated.", TERMINATED) if terminated.is_set() else ("Interrupted.", INTERRUPTED)
                )
        say(message)
        ctx.exit(status)


def _refuse_repeats(ctx: click.Context, words: list[str]) -> None:
    """click would keep only the last value of a flag that takes one."""
    given = ctx.command.make_parser(ctx).parse_args(args=list(words))[2]
    for flag in (flag for flag in given if isinstance(flag, click.Option) and given.count(flag) > 1):
        if not (flag.multiple or flag.is_flag or flag.name in _LAST_COUNTS):
            raise InputError(
                f"{flag.opts[0]} takes one value, and is given {given.count(flag)} times. Keep one."
            )


def _show_warning(shown: set[str], message: Warning | str, *_: object, **__: object) -> None:
    """Give each warning once, though the findings, a figure and the report may all meet its cause."""
    if (text := str(message)) not in shown:
        shown.add(text)
        say(f"Warning: {as_flags(text)}")


def describe_error(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return _OUT_OF_MEMORY
    if isinstance(error, OSError) and error.filename is not None:
        return f"cannot use {error.filename}: {error.strerror}."
    return str(error)
