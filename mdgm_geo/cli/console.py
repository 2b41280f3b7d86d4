"""What a command says on standard error, and the status that it ends with."""

import io
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from ..errors import DataWarning, FitWarning, InputError, is_machine_fault
from ..output.commands import shell_words, without_address
from ..system.signals import termination_interrupts

if TYPE_CHECKING:
    from ..data.areal import ArealData

FAILED, BAD_INPUT, INTERRUPTED, TERMINATED = 1, 2, 130, 143

_ARGUMENTS_KEY = "mdgm_geo.words"
_OUT_OF_MEMORY = (
    "the memory ran out. Allow the job more, or ask for less: fewer --draws, --chains or --workers, "
    "a smaller --keep-field, or a lower --dpi."
)


def say(message: str) -> None:
    """Print progress or a note. Standard output is kept for the summary."""
    click.echo(message, err=True)


def load_with_notes(load: Callable[[], "ArealData"]) -> "ArealData":
    """Load data, and print its notes, bar those that were just printed as warnings."""
    warned = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        warned.add(str(message))
        _show_warning(message)

    with warnings.catch_warnings():
        warnings.showwarning = show
        data = load()
    for note in data.notes:
        if note not in warned:
            say(note)
    return data


def command_line(*more: str) -> str:
    """Return the running command, with `more` flags, to be shown to others."""
    name, *words = map(without_address, click.get_current_context().meta[_ARGUMENTS_KEY])
    end = words.index("--") if "--" in words else len(words)
    return shell_words("mdgm-geo", name, *words[:end], *more, *words[end:])


class CommandGroup(click.Group):
    """Run commands so that warnings are plain lines, and a user's mistake is never a traceback."""

    def main(self, *given: Any, **options: Any) -> object:  # type: ignore[override]
        # On Windows, click would take the `?` of an answer or of a URL for a wildcard. See `values.one_file`.
        return super().main(*given, **{"windows_expand_args": False, **options})

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        ctx.meta[_ARGUMENTS_KEY] = list(args)
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        # Redirected output on Windows has an encoding that lacks most of the world's letters.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings(), termination_interrupts() as terminated:
            for category in (DataWarning, FitWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = _show_warning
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


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    say(f"Warning: {message}")


def describe_error(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return _OUT_OF_MEMORY
    if isinstance(error, OSError) and error.filename is not None:
        return f"cannot use {error.filename}: {error.strerror}."
    return str(error)
