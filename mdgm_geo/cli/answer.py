"""`mdgm-geo answer`."""

import re
import unicodedata
import warnings
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

import mdgm_geo as mg

from . import values
from .console import say
from .figure_flags import FIGURES
from .figure_options import FigureOptions
from .layout import Fits, with_parent_made
from .options import Flags, flag, repeating, results_argument, switch
from .run_folder import ANSWER
from .saved import read_fits, saved_run

if TYPE_CHECKING:
    import pandas as pd

    from ..results.fit import Fit

QUESTIONS = Flags(
    exceedance=flag(
        "X",
        "Write exceedance-X.csv: each unit's chance of being above X. X is in the units of `predicted`, as "
        "in 0.3 for 30%, whatever --per is. Repeat it for more thresholds.",
        type=float,
        multiple=True,
        default=(),
    ),
    ranks=switch("Write ranks.csv: each unit's rank, where 1 is the highest, with its 90% interval."),
    aggregate=repeating(
        "LIST",
        "Write aggregate-COLUMN.csv and .gpkg: the means of the larger areas in each of these columns, which"
        " `fit --columns` must have carried. Write county:district for names that are unique only within a "
        "parent, `all` for the whole map, or FILE[:COLUMN] for the areas' polygons: a unit then counts in "
        "the area that holds most of it.",
    ),
    weights=flag(
        "COLUMN",
        "A carried column that weighs the units in --aggregate.  [default: their exposure, or else equal]",
    ),
    change=flag(
        "BEFORE",
        "Write change.csv: the change since an earlier run. BEFORE is its results folder, or a fit.nc. Fits "
        "are paired by model, unless each side has only one.",
        callback=values.existing_path,
    ),
)
_ROWS_SHOWN = 5
# The most that a column's name may take of the 255 bytes of a file's name.
_NAME_BYTES = 215


class Answer(NamedTuple):
    """A table, and how to draw its maps.

    Attributes:
        sort_by: the column that puts the most notable rows first.
        plot, sources: the plot function's name, and its positional arguments.
        maps: each map's options, by the ending of its file's name.
    """

    name: str
    table: "pd.DataFrame"
    sort_by: str
    plot: str
    sources: tuple[object, ...]
    maps: dict[str, dict[str, object]]


@click.command()
@results_argument
@click.option(
    "--out",
    metavar="FOLDER",
    help="The folder for the answers, which go in a subfolder for each model.  [default: RESULTS]",
)
@QUESTIONS
@FIGURES
def answer(results: tuple[Path, ...], out: str | None, **flags: object) -> None:
    """Write exceedance chances, ranks, larger areas or change, each with a map.

    RESULTS is a folder that `fit` wrote, or one or more fit.nc files, which need --out.

    \b
    Example:
      mdgm-geo answer results --exceedance 0.3 --ranks --aggregate tract
    """
    asked, figures = QUESTIONS.given(flags), FigureOptions(**FIGURES.given(flags))
    if "weights" in asked and "aggregate" not in asked:
        raise mg.InputError("--weights goes with --aggregate.")
    if not asked:
        raise mg.InputError("Ask for one or more of --exceedance, --ranks, --aggregate and --change.")
    with saved_run(results, out, ANSWER) as (folder, fits, _):
        figures.check(*(fit.data for fit in fits.values()))
        earlier = _pair_with_earlier(fits, read_fits([asked["change"]])) if "change" in asked else {}
        printed = []
        with folder.writing() as staging:
            for model, fit in fits.items():
                for found in _answers(fit, earlier.get(model), asked, figures):
                    _write(staging / model, found, figures)
                    printed.append(_summary(f"{model}/{found.name}.csv", found))
    click.echo("\n\n".join(printed))
    say(f"\nThe answers and their maps are in {folder.root}.")


def _pair_with_earlier(fits: Fits, earlier: Fits) -> Fits:
    """Pair each fit with the earlier one of its model. One fit alone on each side is a pair in any case."""
    if len(fits) == len(earlier) == 1:
        return dict(zip(fits, earlier.values(), strict=True))
    if not fits.keys() & earlier.keys():
        raise mg.InputError("The two runs share no model. Name one fit.nc of each, and give --out.")
    for model in fits.keys() - earlier.keys():
        say(f"The earlier run has no fit of {model}, so there is no change for it.")
    return earlier


def _answers(
    fit: "Fit", before: "Fit | None", asked: dict[str, Any], figures: FigureOptions
) -> Iterator[Answer]:
    for level in dict.fromkeys(asked.get("exceedance", ())):
        name, table = f"exceedance-{level:.15g}", fit.exceedance(level).to_frame()
        yield Answer(
            name, table, "exceedance", "plot_exceedance", (fit, level), {"": figures.without_colours}
        )
    if "ranks" in asked:
        yield Answer("ranks", fit.ranks(), "rank", "plot_ranks", (fit,), {"": figures.view})
    taken: set[str] = set()
    for column in dict.fromkeys(asked.get("aggregate", ())):
        weights = asked.get("weights")
        table, options = fit.aggregate(column, weights=weights), {**figures.options, "weights": weights}
        name = f"aggregate-{_areas_name(fit, column, taken)}"
        yield Answer(name, table, "predicted", "plot_aggregate", (fit, column), {"": options})
    if before is not None:
        maps = {"": figures.without_colours, "-p_rise": figures.without_colours | {"column": "p_rise"}}
        yield Answer("change", mg.change(before, fit), "p_rise", "plot_change", (before, fit), maps)


def _areas_name(fit: "Fit", by: str, taken: set[str]) -> str:
    """Name the files of one item of --aggregate, and add the name to those `taken`."""
    from ..results.unit_columns import carried_name

    files, parts = _file_names(fit), [by] if carried_name(fit.data, by) else by.split(":")
    columns = [carried_name(fit.data, part) or "" for part in parts]
    name = (
        "+".join(map(files.__getitem__, columns)) if all(columns) else re.sub(r"[^\w.-]", "+", Path(by).name)
    )
    if len(parts) > 1 or not all(columns):
        name = name.encode()[:_NAME_BYTES].decode(errors="ignore")
    name = next(free for n in count(1) if (free := name + f"+{n}" * (n > 1)).casefold() not in taken)
    taken.add(name.casefold())
    return name


def _file_names(fit: "Fit") -> dict[str, str]:
    """Give each carried column a name that any file system tells from the others, whichever are asked for."""
    from ..data.areal import columns_of

    def as_compared(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold()

    carried = columns_of(fit.data)
    plain = {
        column: re.sub(r"[^\w.-]", "_", column).encode()[:_NAME_BYTES].decode(errors="ignore")
        for column in (() if carried is None else carried.columns)
    }
    names: dict[str, str] = {}
    for column in sorted(plain, key=lambda column: plain[column] != column):
        taken = set(map(as_compared, names.values()))
        choices = (plain[column] + f"-{number}" * (number > 1) for number in count(1))
        names[column] = next(name for name in choices if as_compared(name) not in taken)
    return names


def _write(folder: Path, found: Answer, figures: FigureOptions) -> None:
    from ..results.export import add_layer, write_csv

    write_csv(found.table, with_parent_made(folder / f"{found.name}.csv"))
    if found.plot == "plot_aggregate":  # its shapes are in no other file
        add_layer(found.table, folder / f"{found.name}.gpkg", found.name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mg.DataWarning)  # the table has just given them
        for ending, options in found.maps.items():
            figures.draw(
                folder / f"{found.name}{ending}.{figures.format}", found.plot, *found.sources, **options
            )


def _summary(name: str, found: Answer) -> str:
    from ..maps.content.titles import caveats, spread_caveat

    fits = [source for source in found.sources if isinstance(source, mg.Fit)]
    table = found.table.drop(columns="geometry", errors="ignore")
    top = table.sort_values(found.sort_by, ascending=found.sort_by == "rank", kind="stable").head(_ROWS_SHOWN)
    lines = [f"{name}: the first {len(top)} of {len(table):,} by {found.sort_by}"]
    lines.append(top.to_string(float_format="{:.6g}".format))
    if remarks := caveats(fits):
        lines.append(f"Note: {remarks}.")
    if assumed := spread_caveat(*fits):
        lines.append(f"This answer {assumed}, and is too sure where units differ within one.")
    # Among them is the note on a file that holds few joint draws.
    return "\n".join([*lines, *(note for fit in fits for note in fit.notes if "joint draw" in note)])
