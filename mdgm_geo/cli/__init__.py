"""The `mdgm-geo` command.

Modules here import heavy libraries inside functions only, so that `--help` answers at once.
"""

import click

from ..version import __version__
from .answer import answer
from .check import check
from .console import CommandGroup
from .experiments import cv, study
from .fit import demo, fit
from .redraw import redraw


@click.group(
    cls=CommandGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="mdgm-geo")
def main() -> None:
    """Fit hidden spatial fields to ratings on polygons, and map them.

    Start with `mdgm-geo demo`, which needs no files.
    """


main.add_command(answer)
main.add_command(cv)
main.add_command(study)
main.add_command(check)
main.add_command(demo)
main.add_command(fit)
main.add_command(redraw)
