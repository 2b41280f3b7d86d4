"""The highest units or larger areas by name, with their intervals."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...data.areal import names_of
from ...data.survey_weights import users_covariates
from ...errors import InputError, counted
from ...graphs.arguments import whole_number
from ...posterior import questions, standings
from ...posterior.areas import By, ByUnit
from ...posterior.posterior import Posterior
from ...posterior.quantity import RATE, Quantity, capitalised, measured, period_name, periods_averaged
from ...posterior.support import Support, members_of
from ...posterior.views import suppressed, weighted, with_ci
from ..content.columns import class_chances
from ..content.titles import (
    Caveats,
    area_noun,
    class_noun,
    readable_quantity,
    spread_caveat,
    whole_label,
    with_minus,
    wrapped,
)
from ..drawing.page import finish_panel, inches_of
from ..drawing.style import BLUE, LABEL_SIZE, SMALL_SIZE, literal, new_figure, tidy
from ..options import checked_fit, with_options

_MOST_ROWS = 200
_LONGEST_NAME = 44
_ESTIMATE = ["predicted", "lower", "upper"]


@with_options()
def plot_highest(
    fit: Posterior,
    *,
    n: int = 20,
    lowest: bool = False,
    by: By = None,
    weights: ByUnit = None,
    per: float | None = None,
    ci: float | None = None,
    suppress: int | None = None,
    ax: Axes | None = None,
    title: str | None = None,
) -> Axes:
    """Draw the places with the highest ``predicted``, by name, each with its interval.

    Beside each is its number of ratings, or of events, and behind them all is the whole map's level. Units
    are named by the ``label`` of ``load``, or else by id. The order is that of the estimates, and is
    uncertain where intervals overlap: ``Fit.ranks`` says by how much.

    Parameters
    ----------
    fit : Fit
        What ``fit`` or ``read_fit`` returned, or a view of it such as ``fit.at(2024)``. Without ``spread``
        the units of a class tie, and the figure says how many do.
    n : int, default 20
        How many to show, up to 200. If there are fewer places, all are shown.
    lowest : bool, default False
        Show the lowest instead.
    by : str, pandas.Series, list, path or GeoDataFrame, optional
        Larger areas to show in place of the units, as for ``Fit.aggregate``.
    weights : str or pandas.Series, optional
        Each unit's weight in the larger areas and in the whole map's level, as for ``Fit.aggregate``.
    per : float, optional
        Show a rate or a chance per this many. By default small rates get a round number, such as 100,000.
    suppress : int, optional
        Withhold numbers of events under this, and any total that would give one away.

    Returns
    -------
    matplotlib.axes.Axes
        The plot. Save it with ``ax.figure.savefig``.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
    >>> ax = mg.plot_highest(fit, n=5)
    >>> ax.get_title().splitlines()[0]
    'Garbage: the 5 highest of 615 units'
    """
    fit, n = suppressed(checked_fit(fit), suppress), whole_number("n", n, 1, _MOST_ROWS)
    fit = weighted(with_ci(fit, ci), weights, by)
    quantity, places = readable_quantity(fit, per), _places(fit, by)
    if places["predicted"].isna().all():
        raise InputError("No place has a prediction, so none is highest.")
    areas = "" if by is None else area_noun(places.index.names)
    return _draw(fit, places, quantity, n=n, lowest=bool(lowest), by=areas, ax=ax, title=title)


def _counts_events(fit: Posterior) -> bool:
    return measured(fit) == RATE or fit.family_class.name == "poisson"


def _places(fit: Posterior, by: By) -> pd.DataFrame:
    """Each place's `name`, estimate and `support`: its number of ratings or events, as it is written."""
    ratings, members, names = fit.data.ratings, None, names_of(fit.data)
    draws = fit.by_unit
    if (areas := standings.areas_in([fit], fit, by, None)) is not None:
        draws, members = questions.draws_in(fit, areas), members_of(areas.shares(fit.draws))
        written = [", ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in areas.index]
        names = pd.Series(written, areas.index)
    found = Support(ratings, members)
    if _counts_events(fit):
        support = np.where(found.n_ratings > 0, found.written_events(), "no data")
    else:
        support = np.where(found.few, ratings.too_few, [f"{number:,.0f}" for number in found.n_ratings])
    table = pd.DataFrame(draws.figures(fit.ci).T, names.index, _ESTIMATE)
    return table.assign(name=names.to_numpy(), support=support)


def _draw(
    fit: Posterior,
    places: pd.DataFrame,
    quantity: Quantity,
    *,
    n: int,
    lowest: bool = False,
    by: str = "",
    ax: Axes | None = None,
    title: str | None = None,
) -> Axes:
    """Draw the first n of the `_places`. `by` names the larger areas, if the places are those."""
    known = places.dropna(subset="predicted")
    rows = known.sort_values("predicted", ascending=lowest, kind="stable").head(n)
    ax = new_figure(6.8, 2.1 + 0.2 * len(rows)).add_subplot() if ax is None else ax
    value, low, high = rows[_ESTIMATE].to_numpy().T * quantity.factor
    y = np.arange(len(rows))
    ax.hlines(y, low, high, color=BLUE, linewidth=1.5)
    ax.plot(value, y, "o", color=BLUE, markersize=4.5)
    estimate = Line2D(
        [], [], marker="o", color=BLUE, markersize=4.5, label=f"Estimate and {quantity.interval}"
    )
    keys = [estimate, _draw_whole_map(ax, fit, quantity)]
    _label_rows(ax, rows, fit)
    _label_values(ax, quantity)

    noun, caveats = "area" if by else "unit", Caveats([fit], spread_caveat(fit))
    notes = ["Where intervals overlap, the order is uncertain."]
    if "name" in fit.settings:
        notes.insert(0, f"Estimates by {whole_label(fit)}.")
    if len(known) < len(places):
        notes.append(f"Left out, with no prediction: {counted(len(places) - len(known), noun)}.")
    if not by and not fit.spread:
        notes.append(_ties(fit, lowest))
    if title is None:
        end = "lowest" if lowest else "highest"
        which = f"{counted(len(known), noun)}, {end} first"
        if len(rows) < len(known):
            which = f"the {f'{len(rows)} {end}' if len(rows) > 1 else end} of {len(known):,} {noun}s"
        title = f"{capitalised(quantity.subject)}{f' by {by}' if by else ''}{_when(fit)}: {which}"
    return finish_panel(
        ax, title, caveats, keys, [*notes, caveats.small_print], 0.8 * inches_of(ax)[0], pad=14
    )


def _draw_whole_map(ax: Axes, fit: Posterior, quantity: Quantity) -> Artist:
    """Draw the whole map's level and its interval, and return their entry in the legend."""
    level, low, high = questions.whole_map(fit).figures(fit.ci)[:, 0]
    ax.axvspan(low * quantity.factor, high * quantity.factor, color="0.88", linewidth=0, zorder=0)
    ax.axvline(level * quantity.factor, color="0.4", linewidth=0.9, linestyle="--", zorder=1)
    label = f"The whole map: {quantity.format(level, 2 if quantity.unit and level < 0.99 else 3)}"
    return Patch(facecolor="0.88", edgecolor="0.4", linewidth=0.7, linestyle="--", label=label)


def _label_rows(ax: Axes, rows: pd.DataFrame, fit: Posterior) -> None:
    """Put the names on the left, and the numbers of ratings or events on the right."""
    y = np.arange(len(rows))
    ax.set_yticks(y, [_shortened(name) for name in rows["name"]])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    literal(*ax.get_yticklabels())
    ax.grid(axis="y", color="0.94", linewidth=0.6)
    tidy(ax)
    events, counts = _counts_events(fit), rows["support"].tolist()
    heading = "Events" if events else "Trials" if fit.data.ratings.of_trials else "Ratings"
    if fit.data.ratings.error is not None:
        heading = "Values"
    for text, height, above in [(heading, -0.6, 5), *zip(counts, y, 0 * y, strict=True)]:
        ax.annotate(
            text,
            (1, height),
            (max(40, 4.5 * max(map(len, counts))), above),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            ha="right",
            va="center",
            size=SMALL_SIZE,
            color="0.35",
            annotation_clip=False,
        )


def _shortened(name: str) -> str:
    """Cut the middle, as names that begin alike end in the id that tells them apart."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}\N{HORIZONTAL ELLIPSIS}{name[-half:]}"


def _label_values(ax: Axes, quantity: Quantity) -> None:
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", nbins=7, steps=[1, 2, 5, 10])
    times = 100 if quantity.unit else 1
    ax.xaxis.set_major_formatter(
        lambda x, _: with_minus(f"{round(times * x, 12) + 0.0:,.10g}{quantity.unit}")
    )
    literal(ax.set_xlabel(wrapped(quantity.title, int(max(30, 13 * inches_of(ax)[0]))), size=LABEL_SIZE))


def _ties(fit: Posterior, lowest: bool) -> str:
    likeliest = class_chances(fit).argmax(axis=1)
    tied = int((likeliest == (likeliest.min() if lowest else likeliest.max())).sum())
    noun, aside = class_noun(fit), ", covariates aside" if users_covariates(fit.data.ratings) else ""
    return (
        f"Without spread the units of one {noun} tie{aside}, and the {'lowest' if lowest else 'highest'} "
        f"{noun} probably holds {counted(tied, 'unit')}."
    )


def _when(fit: Posterior) -> str:
    if fit.period:
        return f" in {period_name(fit.data, fit.period)}"
    return periods_averaged(fit.data, ", on average from ", " in ") if fit.data.periods else ""
