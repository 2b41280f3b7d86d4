"""Sets of flags that several commands share. Each is the Python option of the same name.

A flag that is left out is not passed on, so every default lives in the Python function alone.

    @click.command()
    @data_arguments
    @LOADING
    @FITTING.only("chains", "seed")
    def command(units, ratings, **flags):
        data = mg.load(units, ratings, **LOADING.given(flags))
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click

from . import values

F = TypeVar("F", bound=Callable[..., object])


class Flags:
    """A decorator that adds flags to a command. Each keyword names one, and holds its click settings.

    A setting `aliases` lists its other spellings.
    """

    def __init__(self, **flags: dict[str, Any]) -> None:
        self.flags = flags

    def __call__(self, command: F) -> F:
        for name, settings in reversed(self.flags.items()):
            settings = {"default": None, **settings}
            spellings = self._spelling(name), *settings.pop("aliases", ())
            command = click.option(*spellings, name, **settings)(command)
        return command

    def only(self, *names: str) -> "Flags":
        return Flags(**{name: self.flags[name] for name in names})

    def given(self, parsed: Mapping[str, object]) -> dict[str, Any]:
        """Pick, from all of a command's values, those of these flags that the user set."""
        return {name: parsed[name] for name in self.flags if parsed.get(name) not in (None, ())}

    def _spelling(self, name: str) -> str:
        word = name.replace("_", "-")
        return f"--{word}/--no-{word}" if self.flags[name].get("type") is bool else f"--{word}"


def flag(metavar: str, help: str, **settings: object) -> dict[str, object]:
    return {"metavar": metavar, "help": help, **settings}


def on_or_off(help: str) -> dict[str, object]:
    """A pair such as --spread and --no-spread."""
    return {"type": bool, "help": help}


def switch(help: str) -> dict[str, object]:
    return {"is_flag": True, "help": help}


def repeating(metavar: str, help: str, read: Callable[..., object] = values.items) -> dict[str, object]:
    return flag(metavar, help, multiple=True, callback=read, default=())


def column_or_list(help: str) -> dict[str, object]:
    return repeating("COLUMN|LIST", help, values.one_or_items)


def data_arguments(command: F) -> F:
    """Add UNITS [RATINGS]."""
    command = click.argument("ratings", required=False, callback=values.one_file)(command)
    return click.argument("units", callback=values.one_file)(command)


def results_argument(command: F) -> F:
    """Add RESULTS...: a results folder, or saved fits."""
    return click.argument("results", nargs=-1, required=True, callback=values.existing_paths)(command)
