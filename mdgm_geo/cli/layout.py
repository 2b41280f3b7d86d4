"""Which files a run has, and the writing of each."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mdgm_geo as mg

from .figure_files import figure_files
from .figure_options import FigureOptions
from .findings import Fits, companions_in, failed_companions, findings_text

if TYPE_CHECKING:
    import pandas as pd

    from ..fitted import Fit


GEOPACKAGE, REPORT, NOTES, FINDINGS = "results.gpkg", "report.html", "data-notes.txt", "findings.txt"
DIAGNOSTICS = "diagnostics.txt"
_NOTES_WITHHELD = (
    "The notes are left out, since they can quote single values and totals. `mdgm-geo check` prints them."
)


def _estimate_tables(data: "mg.ArealData") -> dict[str, Callable[["Fit"], "pd.DataFrame"]]:
    """The tables to publish that these data have, and how to make each."""
    from ..answers.file_names import change_name
    from ..posterior.views import can_change, first_and_last

    tables: dict[str, Callable[[Fit], pd.DataFrame]] = {"estimates": lambda fit: fit.estimates}
    if data.periods:
        tables["trend"] = lambda fit: fit.trend()
        if can_change(data):
            tables[change_name(data)] = lambda fit: mg.change(*first_and_last(fit))
        if data.questions:
            tables["trend-questions"] = _trend_by_question
    return tables


def _trend_by_question(fit: "Fit") -> "pd.DataFrame":
    import pandas as pd

    return pd.concat({name: fit.at(question=name).trend() for name in fit.data.questions}, names=["question"])


def write_fits(folder: Path, fits: Fits, *, at_once: bool = False) -> None:
    from ..fitted import Fit, save_at_once

    save = save_at_once if at_once else Fit.save
    for model, fit in fits.items():
        save(fit, with_parent_made(folder / model / "fit.nc"))


def write_tables(folder: Path, fits: Fits) -> None:
    from ..posterior.export import add_layer, self_explaining, write_csv

    for model, fit in fits.items():
        write_text(repr(fit), with_parent_made(folder / model / DIAGNOSTICS))
        write_csv(fit.summary(), folder / model / "summary.csv")
        if fit.data.ratings.covariates:
            write_csv(fit.coefficients(), folder / model / "coefficients.csv")
        for name in ("units", "edges"):
            table = (
                self_explaining(_units(fit, model in companions_in(fits)), fit)
                if name == "units"
                else fit.edges
            )
            write_csv(table, folder / model / f"{name}.csv")
            add_layer(table, folder / GEOPACKAGE, f"{model}_{name}")
            del table  # before the next is built: on a large map each takes hundreds of megabytes
    write_estimates(folder, fits)
    data = next(iter(fits.values())).data
    notes = [_NOTES_WITHHELD] if data.ratings.least_shown else data.notes
    write_text("\n".join([repr(data), "", *notes]), folder / NOTES)


def _units(fit: "Fit", companion: bool) -> "pd.DataFrame":
    """A companion gives each unit its class chances, and no estimate."""
    units, own = fit.units, set(fit.data.units)
    return units[[name for name in units if name in own or name.startswith("p_")]] if companion else units


def write_estimates(folder: Path, fits: Fits) -> None:
    from ..posterior.export import self_explaining, write_csv

    for model, fit in fits.items():
        for name, table_of in () if model in companions_in(fits) else _estimate_tables(fit.data).items():
            write_csv(self_explaining(table_of(fit), fit), with_parent_made(folder / model / f"{name}.csv"))


def write_figures(
    folder: Path, fits: Fits, figures: FigureOptions, command: str | None, topics: dict[str, Any]
) -> str:
    """Write the findings, the figures and the report, and return the findings."""

    findings = findings_text(fits, command, per=figures.options.get("per"), **topics)
    write_text(findings, folder / FINDINGS)
    for file in figure_files(fits, figures):
        if not file.on_request:
            path = with_parent_made(folder / f"{file.name}.{figures.format}")
            file.draw(path, fits, figures, topics.get("threshold"))
    reported = [fit for model, fit in fits.items() if model not in failed_companions(fits)]
    least = reported[0].data.ratings.least_shown
    mg.write_report(
        reported, folder / REPORT, command=command, suppress=least, **topics, **figures.for_report
    )
    return findings


def write_text(text: str, path: Path) -> None:
    path.write_text(f"{text}\n", "utf-8", errors="replace")


def with_parent_made(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
