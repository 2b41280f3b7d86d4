"""One sheet of a workbook, as its user sees it."""

import re
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import TypeVar
from xml.etree import ElementTree

import pandas as pd

from ... import limits
from ...data.names import name_key, normalise
from ...errors import InputError, examples
from ..notes import Notes, option
from .files import SAMPLE_ROWS, TableOptions, check_limit, reading
from .table import FORMULA_WITHOUT_VALUE
from .text import grid_table

# Both are by row and then column, counted from 0.
_Range = tuple[tuple[int, int], tuple[int, int]]
Cells = defaultdict[int, dict[int, str]]
_T = TypeVar("_T")
_ERROR_HIDDEN_OR_FORMULA = re.compile(rb"""t=["']e["']|hidden=["'][1t]|[<:]f[ >/]""")


def workbook_table(path: Path, members: list[str], options: TableOptions, notes: Notes) -> pd.DataFrame:
    from python_calamine import CalamineWorkbook

    sheet = options.sheet
    with reading(path, "a workbook"), path.open("rb") as stream:
        _check_sheet_sizes(path, members)
        book = CalamineWorkbook.from_filelike(stream)
        names = book.sheet_names if sheet is None else [_named_sheet(path, book.sheet_names, sheet)]
        merges = "content.xml" not in members  # calamine cannot give an OpenDocument's merged cells
        loaded = {name: book.get_sheet_by_name(name, load_merged_cells=merges) for name in names}
        sheets = {name: worksheet for name, worksheet in loaded.items() if worksheet.height}
    if not sheets:
        raise InputError(f"{path.name} has no data{'' if sheet is None else f' in sheet {names[0]!r}'}.")
    scores = {
        name: max(map(options.header_score, worksheet.to_python(nrows=SAMPLE_ROWS)), default=0)
        for name, worksheet in sheets.items()
    }
    best = [name for name in sheets if scores[name] == max(scores.values())]
    if len(best) > 1:
        raise InputError(
            f"{path.name} has several sheets that could be meant: {examples(best, 20)}. "
            f"Choose one with {option('sheet')}."
        )
    if len(book.sheet_names) > 1:
        notes.append(f"{path.name}: read sheet {best[0]!r}.")
    worksheet = sheets[best[0]]
    with reading(path, "a workbook"):
        errors, hidden = _scan_xlsx(path, best[0]) if "xl/workbook.xml" in members else (Cells(dict), [])
    grid = worksheet.to_python(skip_empty_area=False)
    for number, cells in errors.items():
        grid.extend([""] * len(grid[0]) for _ in range(len(grid), min(number + 1, 2**20)))
        grid[number] = [cells.get(column, cell) for column, cell in enumerate(grid[number])]
    if merges:
        _fill_merged(grid, worksheet.merged_cell_ranges or [], options.rating, path.name, notes)

    table = grid_table(path.name, map(list, grid), len(grid), options, notes, decimal=None, dtype="object")
    if (unseen := table.index.isin(hidden)).any():
        notes.doubt(
            "hidden-rows",
            f"In {path.name}, {int(unseen.sum()):,} of the {len(unseen):,} rows are hidden or filtered out. "
            f"To leave them out, delete them or use {option('where')}.",
            unseen,
        )
    return table


def _fill_merged(grid: list[list[_T]], ranges: list[_Range], rating: object, name: str, notes: Notes) -> None:
    """Give a cell that is merged down several rows to each of them. A rating still counts once."""
    for (top, left), (bottom, _) in ranges:
        below = [row for row in grid[top + 1 : bottom + 1] if left < len(row) and any(c != "" for c in row)]
        if not below:
            continue
        if rating is not None and any(
            name_key(row[left]) == name_key(rating) for row in grid[: min(top, 50)]
        ):
            notes.doubt(
                "merged-cells",
                f"{name} has ratings in merged cells, each of which would count once. If it holds for each "
                "of its rows, unmerge the cells and fill them in.",
            )
        else:
            notes.append(f"{name}: gave the value of a merged cell to each of its rows.")
            for row in below:
                row[left] = grid[top][left]


def _scan_xlsx(path: Path, sheet: str) -> tuple[Cells, list[int]]:
    """Return what calamine does not show: errors and formulas with no value, and hidden rows' numbers."""
    errors = Cells(dict)
    hidden: list[int] = []
    with zipfile.ZipFile(path) as archive:
        member = _sheet_member(archive, sheet)
        with archive.open(member) as stream:  # searching is far quicker than parsing
            blocks = iter(lambda: stream.read(2**20), b"")
            if not any(_ERROR_HIDDEN_OR_FORMULA.search(block + stream.peek(20)[:20]) for block in blocks):  # type: ignore[attr-defined]
                return errors, hidden
        with archive.open(member) as stream:
            number = 0
            for _, row in ElementTree.iterparse(stream):
                if not row.tag.endswith("}row"):
                    continue
                number, column = int(row.get("r", number + 1)), 0
                if row.get("hidden") in ("1", "true"):
                    hidden.append(number)
                for cell in row:
                    column = _column_number(cell.get("r", "")) or column + 1
                    value, kind = cell.findtext("{*}v"), cell.get("t")
                    if kind == "e":
                        errors[number - 1][column - 1] = value or "#ERROR"
                    elif cell.find("{*}f") is not None and (value is None or (not value and kind != "str")):
                        errors[number - 1][column - 1] = FORMULA_WITHOUT_VALUE
                row.clear()
    return errors, hidden


def _sheet_member(archive: zipfile.ZipFile, sheet: str) -> str:
    entries = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    link = next(v for e in entries if e.get("name") == sheet for k, v in e.items() if k.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link)
    target = "xl/" + target.removeprefix("/").removeprefix("xl/")
    return next(member for member in archive.namelist() if member.lower() == target.lower())


def _column_number(reference: str) -> int:
    letters = reference.rstrip("0123456789")
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def _named_sheet(path: Path, names: list[str], sheet: str | int) -> str:
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    name = (by_number | {normalise(name): name for name in names}).get(normalise(str(sheet)))
    if name is None:
        raise InputError(
            f"{path.name} has no sheet {sheet!r}. Its sheets are {examples(names, 20)}. "
            f"Give one's name, or its number counted from 1, as {option('sheet')}."
        )
    return name


def _check_sheet_sizes(path: Path, members: list[str]) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away can ask for hundreds of gigabytes."""
    for member in members:
        if member.startswith("xl/worksheets/") and member.endswith(".xml"):
            with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', stream.read(4096))
            if corner:
                width = _column_number(corner[1].decode())
                check_limit(path.name, width * int(corner[2]), limits.MAX_SHEET_CELLS, "cells in a sheet")
