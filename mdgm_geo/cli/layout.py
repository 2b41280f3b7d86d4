"""Which files a run has, and the writing of each."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import mdgm_geo as mg

from . import sheets
from .figure_files import figure_files
from .figure_options import FigureOptions
from .findings import Fits, companions_in, failed_companions, findings_text

GEOPACKAGE, REPORT, NOTES, FINDINGS = "results.gpkg", "report.html", "data-notes.txt", "findings.txt"
DIAGNOSTICS, PARAMETERS = "diagnostics.txt", "parameters.csv"
_NOTES_WITHHELD = (
    "The notes are left out, since they can quote single values and totals. `mdgm-geo check` prints them."
)


def write_fits(folder: Path, fits: Fits, *, at_once: bool = False) -> None:
    from ..fitted import Fit, save_at_once

    save = save_at_once if at_once else Fit.save
    for model, fit in fits.items():
        save(fit, with_parent_made(folder / model / "fit.nc"))


def write_tables(folder: Path, fits: Fits) -> None:
    """Write each model's own tables, which are not for publishing."""
    from ..data.survey_weights import users_covariates
    from ..posterior.export import add_layer, self_explaining, write_csv
    from ..posterior.posterior import unit_table

    for model, fit in fits.items():
        write_text(repr(fit), with_parent_made(folder / model / DIAGNOSTICS))
        write_csv(fit.summary(), folder / model / "summary.csv")
        if users_covariates(fit.data.ratings):
            write_csv(fit.coefficients(), folder / model / "coefficients.csv")
        for name in ("units", "edges"):
            if name == "edges":
                table = fit.edges
            else:  # a companion gives each unit its class chances, and no estimate
                table = self_explaining(
                    unit_table(fit, {}) if model in companions_in(fits) else fit.units, fit
                )
            write_csv(table, folder / model / f"{name}.csv")
            add_layer(table, folder / GEOPACKAGE, f"{model}_{name}")
            del table  # before the next is built: on a large map each takes hundreds of megabytes
    data = next(iter(fits.values())).data
    notes = [_NOTES_WITHHELD] if data.ratings.least_shown else data.notes
    write_text("\n".join([repr(data), "", *notes]), folder / NOTES)


def write_answers(
    folder: Path, fits: Fits, figures: FigureOptions, command: str | None, topics: dict[str, Any]
) -> str:
    """Write all that is for publishing: findings, tables, figures and the report. Return the findings."""
    from ..answers.inquiry import Inquiry
    from ..posterior.export import write_csv
    from ..report.pictures import taken_from

    asked = {"per": figures.options.get("per"), **topics}
    findings = findings_text(fits, command, **asked)
    write_text(findings, folder / FINDINGS)
    for model, fit in fits.items():
        for sheet in () if model in companions_in(fits) else sheets.usual_sheets(Inquiry(fit, **asked)):
            sheets.write_table(folder / model, sheet)
            sheets.draw_figures(folder / model, sheet, figures)
    for file in figure_files(fits, figures):
        if not file.on_request:
            path = with_parent_made(folder / f"{file.name}.{figures.format}")
            file.draw(path, fits, figures, topics.get("threshold"))
    reported = [fit for model, fit in fits.items() if model not in failed_companions(fits)]
    least, ci = reported[0].data.ratings.least_shown, reported[0].ci
    write_csv(mg.parameter_table(reported, ci=ci).assign(ci=ci), folder / PARAMETERS)
    with taken_from(folder, figures.dpi) if figures.suit_report else nullcontext():
        mg.write_report(
            reported, folder / REPORT, command=command, suppress=least, ci=ci, **topics, **figures.for_report
        )
    return findings


def write_text(text: str, path: Path) -> None:
    path.write_text(f"{text}\n", "utf-8", errors="replace")


def with_parent_made(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
