"""Which files a run has, and the writing of each."""

import gc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import mdgm_geo as mg

if TYPE_CHECKING:
    from ..results.fit import Fit

#: Fits by the name of their model, which is also their folder's.
Fits = Mapping[str, "Fit"]

GEOPACKAGE, REPORT, NOTES = "results.gpkg", "report.html", "data-notes.txt"
# Past this many units, a closed figure holds enough memory to be worth collecting at once.
_LARGE_MAP = 10_000


@dataclass(frozen=True)
class Look:
    """The options of the figures."""

    extent: Any = None
    basemap: bool | str | None = None
    format: str = "png"
    dpi: int = 200

    def check(self, data: "mg.ArealData") -> None:
        from ..maps.sheet import Plan

        Plan(data, self.extent, self.basemap)

    def draw(self, path: Path, plot: str, *sources: Any, is_map: bool = True, **options: Any) -> None:
        """Call one of the package's plot functions, and save its figure."""
        import matplotlib

        matplotlib.use("Agg")
        import matplotlib.pyplot as plt

        if is_map:
            options |= {"extent": self.extent, "basemap": self.basemap}
        figure = getattr(mg, plot)(*sources, **options).figure
        try:
            figure.savefig(path, dpi=self.dpi)
        finally:
            plt.close(figure)


class Picture(NamedTuple):
    name: str
    plot: str
    models: Sequence[str]
    options: dict[str, Any]


def pictures(models: Sequence[str], look: Look) -> list[Picture]:
    first, *others = models
    plan = []

    def add(name: str, plot: str, *shown: str, **options: Any) -> None:
        plan.append(Picture(f"{name}.{look.format}", plot, shown, options))

    add("observed", "plot_observed", first)
    add("parameters", "plot_parameters", *models, is_map=False)
    for other in others:
        add("difference" if other == others[0] else f"{other}/difference", "plot_difference", first, other)
    for model in models:
        add(f"{model}/posterior", "plot_posterior", model)
        add(f"{model}/predicted", "plot_predicted", model)
        add(f"{model}/trace", "plot_trace", model, is_map=False)
        if model == "mdgm-st":
            for name, column in {"edges": "inclusion", "lift": "lift", "boundary": "boundary"}.items():
                add(f"{model}/{name}", "plot_edges", model, column=column)
    return plan


def fit_names(models: Sequence[str]) -> list[str]:
    return [f"{model}/fit.nc" for model in models]


def table_names(models: Sequence[str]) -> list[str]:
    tables = ("summary", "units", "edges")
    return [GEOPACKAGE, NOTES, *(f"{model}/{table}.csv" for model in models for table in tables)]


def figure_names(models: Sequence[str], look: Look) -> list[str]:
    return [REPORT, *(picture.name for picture in pictures(models, look))]


def write_fits(folder: Path, fits: Fits) -> None:
    for name, fit in zip(fit_names(list(fits)), fits.values(), strict=True):
        fit.save(_room_for(folder / name))


def write_tables(folder: Path, fits: Fits) -> None:
    from ..results.export import add_layer, write_csv

    for model, fit in fits.items():
        write_csv(fit.summary(), _room_for(folder / model / "summary.csv"))
        for name in ("units", "edges"):
            table = getattr(fit, name)
            write_csv(table, folder / model / f"{name}.csv")
            add_layer(table, folder / GEOPACKAGE, f"{model}_{name}")
            del table  # before the next is built: on a large map each takes hundreds of megabytes
    data = next(iter(fits.values())).data
    (folder / NOTES).write_text("\n".join([repr(data), "", *data.notes, ""]), "utf-8", errors="replace")


def write_figures(folder: Path, fits: Fits, look: Look, command: str | None) -> None:
    for name, plot, models, options in pictures(list(fits), look):
        look.draw(_room_for(folder / name), plot, *(fits[model] for model in models), **options)
        if fits[models[0]].data.nug.n_units > _LARGE_MAP:
            gc.collect()
    mg.write_report(list(fits.values()), folder / REPORT, command=command)


def _room_for(path: Path) -> Path:
    path.parent.mkdir(exist_ok=True)
    return path
