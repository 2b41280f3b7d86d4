"""Assemble the report and write it."""

from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Unpack

import jinja2

from ..answers.findings import best_to_publish, findings_of
from ..answers.inquiry import Inquiry
from ..errors import InputError
from ..figures.content.titles import fit_labels
from ..figures.geometry.clipping import MapView
from ..figures.options import MapOptions, checked_fits, with_options
from ..posterior.areas import By, ByUnit
from ..posterior.change import CREDIBLE, same_ratings
from ..posterior.place_draws import CI, FALSE_SHARE
from ..posterior.posterior import Posterior
from ..posterior.standings import checked_top
from ..posterior.views import (
    least_by_default,
    shows_answers,
    suppressed,
    view_at,
    weighted,
    whole_fit,
    with_ci,
)
from ..system.files import PathLike, replacing, user_path
from .answers import answers_by_choice, choices_of
from .appendix import appendix
from .front import Front
from .payload import map_payload
from .prose import number

_SCRIPTS = (
    "data.js",
    "keys.js",
    "painting.js",
    "viewer.js",
    "table.js",
    "choices.js",
    "search.js",
    "saving.js",
)


@with_options(MapOptions, without=["basemap"])
def write_report(
    fits: Posterior | Sequence[Posterior],
    path: PathLike,
    *,
    by: By = None,
    weights: ByUnit = None,
    threshold: float | None = None,
    top: int | None = None,
    ci: float = CI,
    suppress: int | None = None,
    command: str | None = None,
    **options: Unpack[MapOptions],
) -> Path:
    """Write a report on one or more fits: one HTML file, which needs no network and no other file.

    It opens with the data's ``title``, the sentences of ``Fit.findings`` and the main map. Then come the hot
    spots, the highest places with their ranks, the chances of being high, any larger areas and change, and a
    table of every place with a search by name. The method, the checks, the parameters and what reproduces the
    fits come last. Its reader can save each table as CSV. The colour options go to the maps of observed
    and predicted values.

    Parameters
    ----------
    fits : Fit or sequence of Fit
        Fits of the same data. The findings and the answers are those of the best one to publish: among those
        that converged, the first graded one, or else the first with spread, or else the first.

        One view from ``Fit.at`` gives that view's findings and answers, and its reader can still choose any
        period and question. Views from ``Fit.standardised`` are reported under their standard.
    path : str or path
        The file to write, in a folder that exists. An earlier file is replaced only once the new one is
        whole.
    by : str, pandas.Series, list, path or GeoDataFrame, optional
        Larger areas to report on, as for ``Fit.aggregate``. To draw them on the maps, give ``overlay``.
    weights : str or pandas.Series, optional
        What each unit weighs in those areas and in the whole map, as for ``Fit.aggregate``.
    threshold : float, optional
        A level in the units of ``predicted``, such as 0.3 for 30%. The report gives each place's chance of
        being above it, and the hot spots are then those above it, and not above the whole map's level.
    top : int, optional
        Give each place's and each larger area's chance of being among this many highest.
    ci : float, default 0.9
        The chance that each interval holds. It does not alter what counts as credible.
    suppress : int, optional
        Withhold each observed value that rests on fewer ratings than this, or fewer events for counts, from
        the page and from the data inside it. The estimates stay, and they lean on those ratings. By default 5
        where each row is one person's answer. Tables of counts or estimates are shown as they came, and 0
        shows everything.
    command : str, optional
        A command line to show as the way to reproduce the fits. With it, advice names flags.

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
    rater's id. docs/tasks/share.md says what ``suppress`` does and does not protect. A report that withholds
    less than by default can be read by its owner alone.

    The report of a model without spread is about its classes, and gives no place an interval.

    What would take too long on a large map is left out, such as ranks, and the page says so.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)
    >>> mg.write_report(fit, "report.html", threshold=0.3).name
    'report.html'
    """
    fits, target = checked_fits(fits), user_path(path)
    opening = fits[0].period, fits[0].question
    if len(fits) > 1 and any(fit.period or fit.question for fit in fits):
        raise InputError(
            "A report has a control for the period and the question. Give it whole fits, not views."
        )
    fits = [whole_fit(fit) for fit in fits]
    if suppress is None:
        suppress = max(least_by_default(fit.data, fit.family) for fit in fits)
    fits = [weighted(suppressed(with_ci(fit, ci), suppress), weights, by) for fit in fits]
    _check_same_data(fits)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give a file name, such as {target / 'report.html'}.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: there is no folder {target.parent}. Make it first.")
    best = best_to_publish(fits)
    fits.sort(key=lambda fit: fit is not best)
    asked = Inquiry(view_at(best, *opening), by, threshold, options.get("per"), command, top=checked_top(top))
    view, (answers, left_out) = MapView(best.data, options), answers_by_choice(asked, best)
    findings, choices = findings_of(answers[opening]), choices_of(asked.fit)
    assets = resources.files(__package__)
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (assets / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    page = environment.get_template("page.html.jinja").stream(
        data=best.data,
        findings=findings,
        lead_label=fit_labels(fits)[0],
        left_out=left_out,
        periods=[*dict.fromkeys(period for period, _ in choices if period is not None)],
        **Front(answers[opening], answers, view, options).parts(),
        **appendix(fits),
        payload=map_payload(fits, choices, answers, by, view, options) | {"opening": opening},
        command=command,
        credible=CREDIBLE,
        false_share=FALSE_SHARE,
        style=(assets / "page.css").read_text("utf-8"),
        script="\n".join((assets / name).read_text("utf-8") for name in _SCRIPTS),
    )
    # A command line can hold bytes that are no text, such as a file name in another encoding.
    with (
        replacing(target, private=shows_answers(best)) as partial,
        partial.open("w", encoding="utf-8", errors="replace") as file,
    ):
        file.writelines(page)
    return target


def _check_same_data(fits: list[Posterior]) -> None:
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
