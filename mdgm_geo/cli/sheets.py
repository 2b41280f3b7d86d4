"""The answers' tables and figures as files: those that `answer` is asked for, and those of every run."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mdgm_geo as mg

from .figure_options import FigureOptions

if TYPE_CHECKING:
    import pandas as pd

    from ..answers.inquiry import Drawing, Inquiry, Sheet


def usual_sheets(asked: "Inquiry") -> Iterator["Sheet"]:
    """Those that nobody need ask for: of the units, and then of any larger areas."""
    from ..answers.findings import ANSWERS

    for inquiry in [asked] if asked.by is None else [replace(asked, by=None), asked]:
        for answer in ANSWERS:
            if answer.usual(inquiry):
                yield from answer.sheets(inquiry)


def write_table(folder: Path, sheet: "Sheet") -> "pd.DataFrame":
    """Write a sheet's CSV file, and return the table as it was written."""
    from ..posterior.export import self_explaining, write_csv

    folder.mkdir(parents=True, exist_ok=True)
    table = self_explaining(sheet.table, sheet.view)
    write_csv(table, folder / f"{sheet.name}.csv")
    return table


def draw_figures(folder: Path, sheet: "Sheet", figures: FigureOptions) -> None:
    for ending, drawing in sheet.drawings.items():
        draw(folder / f"{sheet.name}{ending}.{figures.format}", drawing, figures)


def draw(path: Path, drawing: "Drawing", figures: FigureOptions, more: Mapping[str, Any] = {}) -> None:
    plot, sources, takes, options = drawing
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mg.DataWarning)  # the table has just given them
        figures.draw(path, plot, *sources, **figures.suiting(takes), **options, **more)
