"""Tables of estimates by period and question: of the units, of larger areas, and of the whole map."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..data.areal import ArealData
from ..errors import InputError
from .areas import WHOLE_MAP, Areas, By, ByUnit, mean_blocks
from .draws import Floats
from .panel_draws import PanelDraws
from .unit_draws import UnitDraws, blocks

PREDICTED = ("predicted", "predicted_sd", "predicted_q05", "predicted_q95")


def summaries(draw_blocks: Iterable[Floats]) -> dict[str, Floats]:
    """The four `predicted` columns, from blocks of (draw, place)."""
    parts = [[b.mean(axis=0), b.std(axis=0), *np.quantile(b, [0.05, 0.95], axis=0)] for b in draw_blocks]
    return dict(zip(PREDICTED, np.hstack(parts), strict=True))


def cell_estimates(draws: PanelDraws, data: ArealData) -> pd.DataFrame:
    """A row for each unit on each occasion that is shown, unit by unit."""
    ratings, shown = draws.ratings, list(draws.occasions)
    cells, unit = ratings.by_cell(), np.repeat(np.arange(ratings.n_units), len(shown))
    occasion = np.tile(shown, ratings.n_units)
    labels = {name: labels[occasion] for name, labels in ratings.panel.labels.items()}
    cell = unit * ratings.panel.size + occasion
    each = [summaries(block for _, block in view.predicted_blocks()) for view in draws.each_occasion()]
    numbers = {"n_ratings": cells.n_ratings[cell], "observed": cells.observed[cell]}
    numbers |= {name: np.column_stack([columns[name] for columns in each]).ravel() for name in PREDICTED}
    return estimates_table(data, unit, labels, numbers)


def estimates_table(
    data: ArealData, unit: np.ndarray, labels: dict[str, np.ndarray], numbers: dict[str, np.ndarray]
) -> pd.DataFrame:
    carried = data.carried
    parts = [
        pd.DataFrame(
            {"id": data.geometry.index[unit], **{name: list(texts) for name, texts in labels.items()}}
        ),
        None if carried is None else carried.iloc[unit].reset_index(drop=True),
        pd.DataFrame(numbers),
    ]
    return pd.concat(parts, axis=1)


def period_views(draws: UnitDraws) -> dict[str, PanelDraws]:
    """The draws in each period, on the questions that are shown."""
    panel = draws.ratings.panel
    if not isinstance(draws, PanelDraws) or not panel.periods:
        raise InputError("These data have no periods, and so no trend. Load them with period= (--period).")
    questions = sorted({occasion % panel.shape[1] for occasion in draws.occasions})
    return {
        period: draws.on(tuple(t * panel.shape[1] + q for q in questions))
        for t, period in enumerate(panel.periods)
    }


def trend(draws: UnitDraws, data: ArealData, by: By, weights: ByUnit) -> pd.DataFrame:
    views = period_views(draws)
    # The same units in every period, or their coming and going would pass for change.
    known = np.all([has_prediction(view) for view in views.values()], axis=0)
    areas = Areas.of(data, draws, known, WHOLE_MAP if by is None else by, weights)
    tables = [
        pd.DataFrame(summaries(mean_blocks(areas.averaging(view), view.predicted, view.size)))
        for view in views.values()
    ]
    table = pd.concat(tables).sort_index(kind="stable")
    periods = pd.Index(list(views), name="period")
    if by is None:
        return table.set_axis(periods)
    labels = areas.names.repeat(len(periods)).to_frame(index=False)
    return table.set_axis(pd.MultiIndex.from_frame(labels.assign(period=list(periods) * len(areas.names))))


def has_prediction(draws: UnitDraws) -> np.ndarray:
    """Mark the units that lack no covariate."""
    return ~np.isnan(next(draws.predicted_draws()))


def reliability(draws: PanelDraws) -> Floats:
    """One less each lasting level's posterior variance over the variance of those levels between units."""
    parts, moments, count = blocks(draws.ratings.n_units, draws.size), np.zeros((2, draws.size)), 0
    for lasting in map(draws.lasting, parts):
        moments += np.nansum(lasting, axis=1), np.nansum(lasting**2, axis=1)
        count += int((~np.isnan(lasting[0])).sum())
    mean, between = moments[0] / count, np.mean(moments[1] / count - (moments[0] / count) ** 2)
    variances = np.concatenate([(draws.lasting(units) - mean[:, None]).var(axis=0) for units in parts])
    return np.clip(1 - variances / between, 0.0, 1.0)
