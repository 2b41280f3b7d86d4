"""Checks on the names of larger areas: non-answers, two spellings of one, and one name for two places."""

import re
import shlex
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..data.areal import NEARLY_ALL_WATER, ArealData
from ..data.names import normalise
from ..errors import counted, examples

# A whole name must match, since a place can be called Missing Creek.
_NON_ANSWER = re.compile(
    r"[(\[<]?(do(n'?t| not) know|refused|not (known|stated|applicable|available|assigned|defined|specified)|"
    r"no (answer|response|data)|missing|unknown|un(assigned|defined|specified|allocated)|none|null|nan|"
    r"#?n[/.]a\.?|[-?.]+|#[a-z/0]+[!?])[)\]>]?"
)
_NEGATIVE_CODE, _HIGH_CODE = re.compile(r"-(\d)\1*|-9+\d"), re.compile(r"9+[89]")
# Neighbours share their area this much of the way from chance to always.
_CLUSTERED = 0.3
# Two parts are apart if other areas' land covers this share of the shortest line between them.
_LAND_BETWEEN = 0.25
_MOST_EXAMINED = 50


def doubts_of_spelling(values: pd.Series, written: str, lead: str) -> Iterator[str]:
    """Yield warnings of names that are no real area. Advice writes the Series as `lead`, `written`."""
    names = values.dropna().unique().tolist()
    texts = [normalise(f"{name:.15g}" if isinstance(name, float) else str(name)) for name in names]
    if suspects := [name for name, no in zip(names, _non_answers(texts), strict=True) if no]:
        yield (
            f"Among the areas, {examples(suspects)} may mean no answer, but was taken for an area's name in "
            f"{counted(int(values.isin(suspects).sum()), 'unit')}. The other areas do not depend on it. To "
            f"leave it out, give {lead}{written}.replace({suspects}, None)."
        )
    first: dict[str, object] = {}
    pairs = [(name, first.setdefault(text, name)) for name, text in zip(names, texts, strict=True)]
    # Short codes such as `Aa` and `AA` differ on purpose.
    if twins := {a: b for a, b in pairs if a != b and (len(str(a)) > 3 or str(a).strip() == str(b).strip())}:
        one, other = next(iter(twins.items()))
        yield (
            f"The areas {other!r} and {one!r} differ only in how they are written, and were kept apart. If "
            f"they are one, give {lead}{written}.replace({dict(islice(twins.items(), 20))})."
        )


def _non_answers(texts: list[str]) -> Iterator[bool]:
    numbers = [int(text) for text in texts if re.fullmatch(r"-?[0-9]{1,18}", text)]
    rest = [n for n in numbers if not _NEGATIVE_CODE.fullmatch(str(n)) and not _HIGH_CODE.fullmatch(str(n))]
    initials = all(len(text) <= 2 for text in texts)  # NA is also Namibia, and Naples
    for text in texts:
        if _NEGATIVE_CODE.fullmatch(text):
            # -1, 0 and 1 are classes.
            yield min(rest, default=0) >= 0 and (text != "-1" or len(rest) > 2 or 0 not in rest)
        elif _HIGH_CODE.fullmatch(text):
            yield not numbers[1:] or (len(rest) > 1 and int(text) > 3 * max(rest))
        else:
            yield bool(_NON_ANSWER.fullmatch(text)) or (text == "na" and not initials)


def doubts_of_namesakes(
    data: ArealData, area: np.ndarray, names: pd.Index, columns: Sequence[str | None]
) -> Iterator[str]:
    """Yield a warning if a name is unique only within a parent, such as a district within its county.

    `columns` are those that named the areas, with None for a Series.
    """
    carried, inside = data.carried, area >= 0
    if carried is None:
        return
    part = _parts(data, area)
    if len(np.unique(part[inside])) == len(names):
        return
    parents = {name: pd.factorize(cells)[0] for name, cells in carried.items() if name not in columns}
    for column, parent in sorted(parents.items(), key=lambda item: item[1].max()):
        units = pd.DataFrame({"area": area, "part": part, "parent": parent})[inside & (parent >= 0)]
        if not _is_parent(data, units, parent) or not (split := list(_namesakes(data, units, area))):
            continue
        places = carried[column][area == split[0]].dropna().unique().tolist()
        others = f" So do {examples(names[split[1:]])}." if split[1:] else ""
        key = [str(column), *columns]
        listed = ", ".join("by" if name is None else repr(name) for name in key)
        flag = "" if None in key else f" (--aggregate {shlex.quote(':'.join(map(str, key)))})"
        yield (
            f"The area {examples(names[split[:1]])} lies in parts that do not touch, where {column!r} is "
            f"{examples(places)}.{others} The parts were averaged as one area. If they are different places "
            f"with one name, give by=[{listed}]{flag}."
        )
        return


def _parts(data: ArealData, label: np.ndarray) -> np.ndarray:
    """Number the connected groups of units that share a label."""
    pairs = data.nug.pairs
    a, b = pairs[label[pairs[:, 0]] == label[pairs[:, 1]]].T
    return connected_components(sparse.coo_array((np.ones(len(a)), (a, b)), (len(label),) * 2), False)[1]


def _is_parent(data: ArealData, units: pd.DataFrame, parent: np.ndarray) -> bool:
    """Whether a column marks regions of the map, each of which holds several whole areas."""
    n_parents, n_keys = units["parent"].nunique(), len(units.drop_duplicates(["area", "parent"]))
    if n_parents < 2 or n_keys < 1.5 * n_parents or n_keys == units["area"].nunique():
        return False
    area = units["area"].reindex(range(len(parent))).to_numpy()
    a, b = data.nug.pairs[~np.isnan(area[data.nug.pairs]).any(axis=1)].T
    across, alike = parent[a] != parent[b], area[a] == area[b]

    def pairs(*columns: str) -> float:
        sizes = units.groupby(list(columns)).size()
        return float((sizes * (sizes - 1)).sum())

    def in_one_piece(label: np.ndarray) -> float:
        """The share of the labels of several units that have most of them in one part."""
        pieces = pd.DataFrame({"label": label, "piece": _parts(data, label)}).iloc[units.index]
        sizes = pieces.groupby(["label", "piece"]).size().groupby("label")
        whole = (sizes.max() > 2 / 3 * sizes.sum())[sizes.sum() > 1]
        return float(whole.mean()) if len(whole) else 1.0

    # Areas stop at their parents' borders, so that namesakes meet there only by chance.
    in_keys, in_parents = pairs("area", "parent"), pairs("parent")
    by_chance = (pairs("area") - in_keys) / (len(units) * (len(units) - 1) - in_parents)
    if alike[across].sum() > min(0.1 + 2 * by_chance, 0.6) * across.sum() or in_one_piece(parent) < 0.5:
        return False
    # Within a parent an area's units lie together, unlike those of a class such as land use.
    by_chance, whole = in_keys / in_parents, in_one_piece(area * (parent.max() + 1) + parent)
    together = alike[~across].sum() > (by_chance + _CLUSTERED * (1 - by_chance)) * (~across).sum()
    return whole == 1 or (together and whole >= 2 / 3)


def _namesakes(data: ArealData, units: pd.DataFrame, area: np.ndarray) -> Iterator[int]:
    """Yield the areas that have parts in different parents, with other areas between, and not just water."""
    shapes, water = data.geometry.to_numpy(), data.water
    land = (area >= 0) & (True if water is None else ~(water >= NEARLY_ALL_WATER))
    tree = shapely.STRtree(shapes)
    shared = units[units.groupby("area")["parent"].transform("nunique") > 1]
    for _, own in islice(shared.groupby("area"), _MOST_EXAMINED):
        number = int(own["area"].iloc[0])
        for _, side in islice(own.groupby("parent"), 3):
            here, there = shapes[side.index], shapes[own.index.difference(side.index)]
            pairs, distances = shapely.STRtree(there).query_nearest(here, return_distance=True)
            i, j = pairs[:, distances.argmin()]
            line = shapely.shortest_line(here[i], there[j])
            crossed = tree.query(line)
            crossed = crossed[land[crossed] & (area[crossed] != number)]
            if (
                shapely.length(shapely.intersection(shapes[crossed], line)).sum()
                > _LAND_BETWEEN * line.length
                > 0
            ):
                yield number
                break
