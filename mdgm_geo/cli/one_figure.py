"""One figure in a file of its own, as `map --figure` and `check` draw it."""

from pathlib import Path
from typing import Any

import mdgm_geo as mg

from ..errors import examples
from ..output.folder import TURN_SECONDS, results_folder
from ..system.files import user_path
from .figure_files import FigureFile, figure_files
from .figure_options import FigureOptions
from .findings import best_model
from .flags import FORMATS
from .layout import Fits
from .withholding import guard

#: The figures that can show larger areas in place of the units.
_OF_AREAS = ("highest", "lowest", "trend")


def figure_path(out: str, name: str, format: str) -> Path:
    """`out` is a figure's file, or the folder for it."""
    path = user_path(out)
    return path if path.suffix[1:].lower() in FORMATS else path / f"{name}.{format}"


def draw_one(
    name: str, path: Path, fits: Fits, figures: FigureOptions, view: dict[str, str], options: dict[str, Any]
) -> None:
    """`view` chooses a period or a question, and `options` go to the plot function."""
    from ..results.views import view_at

    file = _named(name, fits, figures)
    if "by" in options and file.name.rpartition("/")[2] not in _OF_AREAS:
        raise mg.InputError(
            f"With --figure, --by goes with {examples(_OF_AREAS)}. For outlines, use --overlay."
        )
    threshold = options.pop("threshold", None)
    if threshold is not None and "hot_spots" not in file.options:
        raise mg.InputError(
            "With --figure, --threshold goes with main or predicted, which outline hot spots."
        )
    if file.of_change and "period" in view:
        raise mg.InputError("For the change between other periods, use `mdgm-geo answer --change`.")
    views = {model: view_at(fits[model], **view) for model in file.models}
    with results_folder(path.parent, "figure", wait=TURN_SECONDS) as folder, folder.writing() as staging:
        file._replace(options=file.options | options).draw(staging / path.name, views, figures, threshold)
        guard(staging, fits, notice=False)


def _named(name: str, fits: Fits, figures: FigureOptions) -> FigureFile:
    from ..answers.file_names import change_name

    files, best = {file.name: file for file in figure_files(fits, figures)}, best_model(fits)
    short = {path.removeprefix(f"{best}/"): file for path, file in files.items()}
    choices = short | files
    if (data := fits[best].data).periods:
        choices |= {f"change{end}": short[change_name(data) + end] for end in ("", "-local")}
    if name in choices:
        return choices[name]
    others = [model for model in fits if model != best]
    raise mg.InputError(
        f"These fits have no figure {name!r}. Choose from {', '.join(n for n in short if '/' not in n)}."
        + (
            f" For another model than {best}, write its name first, as in {others[0]}/predicted."
            if others
            else ""
        )
    )
