"""Assemble the report and write it."""

import platform
from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import Any, Unpack

import jinja2
import numpy as np

from ...data.areal import ratings_of
from ...errors import InputError
from ...results.change_in_words import change_in_words
from ...results.comparing import same_ratings
from ...results.fit import Fit, predictive_check
from ...results.views import first_and_last, is_view, whole_fit
from ...system.files import PathLike, replacing, user_path
from ...version import __version__
from ..arguments import checked_fits
from ..content.layers import main_column, unit_layer, with_rating_colours
from ..content.titles import fit_labels, is_graded, is_weighted, spread_caveat, trust_caveat
from ..drawing.map_axes import MapAxes, map_size
from ..drawing.saving import file_figure
from ..geometry.clipping import MapView
from ..options import ColourOptions, MapOptions, with_options
from ..plots.change import plot_change
from ..plots.choropleths import draw_units
from ..plots.coefficients import coefficients_size, draw_coefficients
from ..plots.parameters import draw_parameters, parameter_axes, parameters_size
from ..plots.predictive_check import draw_predictive_check
from ..plots.traces import draw_trace, trace_axes, trace_size
from ..plots.trend import TREND_SIZE, plot_trend
from .images import Image, image_of
from .payload import map_payload
from .prose import number, plain_parameters, python_call, summary_table

_SCRIPTS = ("data.js", "viewers.js", "table.js", "choices.js")
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "geopandas", "shapely", "libpysal", "matplotlib")


@with_options(MapOptions, without=["basemap"])
def write_report(
    fits: Fit | Sequence[Fit], path: PathLike, *, command: str | None = None, **options: Unpack[MapOptions]
) -> Path:
    """Write a report on one or more fits: one HTML file, which needs no network and no other file.

    It says whether the chains agree and the predictive check passes. It holds maps of the units and the
    edges with zoom and search, a table of the units, the traces, the parameters in plain words, what was
    read and repaired, and the options, seed and versions that reproduce the fits. The colour options go to
    the maps of observed and predicted values.

    With periods, it starts with whether the whole map rose or fell from the first to the last, by how much,
    and where. A control chooses the period, and the question, of the maps and the table.

    Parameters
    ----------
    fits : Fit or sequence of Fit
        Fits of the same data. One view from ``Fit.at`` gives the report of its whole fit, with every period
        and question in it, which opens at that view.
    path : str or path
        The file to write, in a folder that exists. An earlier file is replaced only once the new one is
        whole.
    command : str, optional
        A command line to show as the way to reproduce the fits, above the options that each one ran with.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If the fits are of different units, edges or ratings, or ``path`` is a folder or is in none.

    Notes
    -----
    The report contains every unit's shape, number of ratings, mean rating and carried columns, and no
    rater's id. Where a unit has one rating, its mean is that rating, so check that you may share the file.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)
    >>> mg.write_report(fit, "report.html").name
    'report.html'
    """
    fits, target = checked_fits(fits), user_path(path)
    opening = fits[0].period, fits[0].question
    if len(fits) > 1 and any(map(is_view, fits)):
        raise InputError(
            "A report has a control for the period and the question. Give it whole fits, not views."
        )
    fits = [*map(whole_fit, fits)]
    _check_same_data(fits)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give a file name, such as {target / 'report.html'}.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: there is no folder {target.parent}. Make it first.")
    assets = resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = number
    template = environment.from_string((assets / "page.html.jinja").read_text("utf-8"))
    labels, view = fit_labels(fits), MapView(fits[0].data, options)
    page = template.stream(
        data=fits[0].data,
        rating=ratings_of(fits[0].data).name,
        sections=[_section(fit, label, options.get("per")) for fit, label in zip(fits, labels, strict=True)],
        change_figures=_change_figures(fits[0], view, options) if fits[0].data.periods else {},
        payload=map_payload(fits, view, options) | {"opening": opening},
        static_map=_static_map(fits[0], labels[0], view, options),
        boxes=_boxes(fits),
        command=command,
        versions=_versions(),
        style=(assets / "page.css").read_text("utf-8"),
        script="\n".join((assets / name).read_text("utf-8") for name in _SCRIPTS),
    )
    # A command line can hold bytes that are no text, such as a file name in another encoding.
    with replacing(target) as partial, partial.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(page)
    return target


def _check_same_data(fits: list[Fit]) -> None:
    first = fits[0].data
    for fit, label in zip(fits[1:], fit_labels(fits)[1:], strict=True):
        data = fit.data
        if not (
            data.geometry.index.equals(first.geometry.index)
            and data.nug == first.nug
            and data.simulated == first.simulated
            and same_ratings(fits[0], fit)
        ):
            raise InputError(
                f"A report describes one data set, but {label} was fitted to other units, edges or ratings "
                "than the first fit. Write a report for each."
            )


def _section(fit: Fit, label: str, per: float | None) -> dict[str, object]:
    """What the template needs of one fit."""
    check, residuals = predictive_check(fit), None
    if np.isfinite(check.p_value):
        figure = file_figure(5.2, 3.8)
        draw_predictive_check(figure.add_subplot(), fit, check)
        residuals = image_of(figure)
    effects = None
    if ratings_of(fit.data).covariates:
        figure = file_figure(*coefficients_size([fit]))
        draw_coefficients(figure.add_subplot(), [fit], f"{label}: effects")
        effects = image_of(figure)
    return {
        "fit": fit,
        "graded": is_graded(fit),
        "weighted": is_weighted(fit),
        "spread_caveat": spread_caveat(fit),
        "coefficients": fit.coefficients(),
        "effects": effects,
        "check": check,
        "residuals": residuals,
        "label": label,
        "trust_caveat": trust_caveat(fit),
        "change": change_in_words(fit, per),
        "sentences": plain_parameters(fit),
        "summary": summary_table(fit),
        "trace": _trace(fit, label),
        "call": python_call(fit),
    }


def _static_map(fit: Fit, label: str, view: MapView, options: MapOptions) -> Image:
    """Draw the main map as a picture, for mail programs and previews that run no scripts."""
    column = main_column(fit)
    layer = with_rating_colours(unit_layer(fit, column, label, options.get("per")), column, options)
    figure = file_figure(*map_size(view.frame))
    draw_units(MapAxes(view, figure.add_subplot()), layer, [fit])
    return image_of(figure)


def _change_figures(fit: Fit, view: MapView, options: MapOptions) -> dict[str, Image]:
    """Draw the trend, and the two maps of the change from the first period to the last."""
    figure = file_figure(*TREND_SIZE)
    images = {"trend": image_of(plot_trend(fit, ax=figure.add_subplot(), per=options.get("per")))}
    shared: dict[str, Any] = {
        name: x for name, x in options.items() if name not in ColourOptions.__annotations__
    }
    for column in ("change", "local"):
        figure = file_figure(*map_size(view.frame, 4.4))
        plot_change(*first_and_last(fit), column=column, ax=figure.add_subplot(), **shared)
        images[column] = image_of(figure)
    return images


def _trace(fit: Fit, label: str) -> Image:
    figure = file_figure(*trace_size(fit))
    return image_of(draw_trace(trace_axes(figure, fit), fit, f"{label}: traces"))


def _boxes(fits: list[Fit]) -> Image:
    figure = file_figure(*parameters_size(fits))
    return image_of(draw_parameters(parameter_axes(figure, fits), fits))


def _versions() -> str:
    libraries = [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    return ", ".join([f"mdgm-geo {__version__}", f"Python {platform.python_version()}", *libraries])
