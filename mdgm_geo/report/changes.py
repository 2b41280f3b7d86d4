"""The maps and figures of change between the pairs of periods that the report's reader can choose."""

from dataclasses import replace
from itertools import combinations, pairwise
from typing import NamedTuple

from ..data.areal import ArealData
from ..figures.content.answers import change_layer
from ..posterior.change import change
from ..posterior.posterior import Posterior
from .packing import layer_payload
from .unit_rows import change_rows

Pair = tuple[str, str]

# Work is counted in values drawn. A pair's two maps also cost about as much as the second number of those.
_MOST_WORK, _WORK_OF_MAPS = 50_000_000, 300_000


class Change(NamedTuple):
    """The map of the change and that of the local change, and the units' figures."""

    maps: list[dict[str, object]]
    figures: dict[str, object]


def first_to_last(data: ArealData) -> Pair:
    periods = data.ratings.panel.complete
    return periods[0], periods[-1]


def pairs_offered(fit: Posterior) -> tuple[list[Pair], str]:
    """Every two complete periods, or as many as there is time for; and a sentence on any that are not."""
    data, periods = fit.data, fit.data.ratings.panel.complete
    # There is a view of each question, and their average goes through them all again.
    work = (fit.draws.size * len(data.geometry) + _WORK_OF_MAPS) * max(2 * len(data.questions), 1)
    every = [*combinations(periods, 2)]
    successive = {*pairwise(periods)}
    usual = [pair for pair in every if pair[1] == periods[-1] or pair in successive]
    rest = "For others, the analyst can use mg.change (answer --change)."
    for pairs, said in [
        (every, ""),
        (usual, f"Each period can be compared with the next and with the last. {rest}"),
    ]:
        if work * len(pairs) <= _MOST_WORK or len(pairs) == 1:
            return pairs, said
    return [
        first_to_last(data)
    ], f"With so many estimates, only the first and last periods are compared. {rest}"


def change_between(fit: Posterior, pair: Pair, label: str, per: float | None, *, more: bool) -> Change:
    """Any `label` names the fit. `more` is whether it is one for the analyst alone."""
    before, after = map(fit.at, pair)
    table, maps = change(before, after), []
    for column in ("change", "local"):
        layer = change_layer(before, after, table, column, per, label)
        # A view's own caveats would cost a check of the chains for each view.
        layer = replace(layer, caveats=replace(layer.caveats, sources=[fit]))
        maps.append(layer_payload(layer) | ({"more": True} if more else {"key": column, "compares": True}))
    return Change(maps, change_rows(before, after, label, table, per, more=more) | {"compares": not more})
