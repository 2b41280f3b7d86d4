"""The user's own graph: a libpysal `Graph` or `W`, or a GAL file."""

import os
from collections.abc import Hashable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, counted, examples
from ..system.files import user_path
from .graph_forms import read_matrix
from .matching.ids import NO_UNIT, UnitIds
from .notes import Notes, option
from .polygons.borders import Contacts, PairKeys, pair_keys
from .tables.files import existing_file, reading
from .tables.table import as_text, column_of, find
from .units import Units

_ADVICE = (
    "Build the graph on the units' ids: in libpysal from `units.set_index(id)` (with use_index=True for a "
    "W), in GeoDa by choosing the id variable, and in spdep by write.nb.gal with oldstyle = FALSE."
)
_GOOD_AGREEMENT, _POOR_AGREEMENT = 0.9, 0.6


def custom_edges(graph: object, units: Units, contacts: Contacts, notes: Notes) -> PairKeys:
    """Return the graph's edges between kept units, aligned by id and checked against the polygons."""
    source, members, links, column = read_matrix(graph, units) or _read(graph)
    ends = pd.Index(members, dtype=object).get_indexer(pd.Index(links.reshape(-1), dtype=object))
    if (ends < 0).any():
        raise InputError(
            f"Some neighbours in {source} have no entry of their own: "
            f"{examples(links.reshape(-1)[ends < 0])}."
        )
    ids = _stated_ids(column, members, units)
    by = f"matched by {'id' if ids is units.ids else repr(ids.name)}"
    forward, backward = _directed(_aligned(members, source, ids, units, notes)[ends], units)
    agreement = _agreement(np.union1d(forward, backward), contacts)
    # spdep and libpysal number the rows by default, and such numbers can pass for ids.
    if (rows := _row_numbers(members, len(units.kept))) is not None:
        by_row = _directed(rows[ends], units)
        better = _agreement(np.union1d(*by_row), contacts)
        if max(better) >= _GOOD_AGREEMENT and sum(better) > sum(agreement):
            (forward, backward), agreement, by = by_row, better, "matched by position"
            notes.warn(
                f"The numbers in {source} were read as row positions, since as ids they give edges that do "
                f"not join touching polygons. {_ADVICE}"
            )
    edges = np.union1d(forward, backward)
    if max(agreement) < _POOR_AGREEMENT and len(edges) and len(contacts.borders):
        notes.doubt(
            "unrelated-graph",
            f"Of the {counted(len(edges), 'edge')} in {source}, {round(len(edges) * (1 - agreement[0])):,} "
            f"do not join touching polygons. If they should, its ids are not {ids.name!r}. {_ADVICE}",
        )
    if one_way := len(np.setxor1d(forward, backward)):
        notes.warn(
            f"Made {counted(one_way, 'one-way link')} in {source} two-way, as the graph is undirected."
        )
    notes.append(f"Took the neighbours from {source}, {by}. Any weights there are not used.")
    return edges


def _stated_ids(column: str | None, members: Sequence[Hashable], units: Units) -> UnitIds:
    """Return the ids in the column that a GAL file's header names, if the polygons have it and it fits."""
    with suppress(InputError):
        if column and (field := find(units.table, column)):
            ids = UnitIds(units.table[field])
            if ids.name != units.ids.name and sum(ids.knows(str(m)) for m in members) >= units.kept.sum():
                return ids
    return units.ids


def _row_numbers(members: Sequence[Hashable], n_rows: int) -> np.ndarray | None:
    texts = list(map(as_text, members))
    first = 0 if "0" in texts else 1
    counts = sorted(texts) == sorted(str(i + first) for i in range(n_rows))
    return np.array(texts).astype(int) - first if counts else None


def _agreement(edges: PairKeys, contacts: Contacts) -> tuple[float, float]:
    """Return the share of edges between units that meet, and the share of borders that are edges.

    A graph of the nearest few units is high in the first, and one of the nearest many in the second.
    """
    meeting = np.isin(edges, np.concatenate([contacts.borders, contacts.corners, contacts.near]))
    return meeting.sum() / max(len(edges), 1), np.isin(contacts.borders, edges).sum() / max(
        len(contacts.borders), 1
    )


def _aligned(
    members: Sequence[Hashable], source: str, ids: UnitIds, units: Units, notes: Notes
) -> np.ndarray:
    unit = ids.match(column_of(members, source), notes)
    known = unit != NO_UNIT
    absent = units.kept & (np.bincount(unit[known], minlength=len(units.kept)) == 0)
    if absent.any():
        raise InputError(
            f"There is no entry in {source} for {counted(int(absent.sum()), 'unit')}: "
            f"{examples(units.ids.index[absent])}. Its ids look like {examples(members, 3)}. "
            f"{_ADVICE}"
        )
    if len(np.unique(unit[known])) < known.sum():
        raise InputError(f"Some units are in {source} twice, under two spellings of their id. {_ADVICE}")
    if not known.all():
        unmatched = [member for member, found in zip(members, known, strict=True) if not found]
        notes.warn(
            f"Ignored {counted(len(unmatched), 'id')} in {source} that no unit has: {examples(unmatched)}."
        )
    return unit


def _directed(ends: np.ndarray, units: Units) -> tuple[PairKeys, PairKeys]:
    """Return the links between kept units that run to a later unit, and those that run to an earlier."""
    pairs = ends.reshape(-1, 2)
    pairs = pairs[((pairs != NO_UNIT) & units.kept[pairs]).all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
    pairs = units.renumber(pairs)
    forward, backward = (
        np.unique(pair_keys(pairs[way], len(units.geometry)))
        for way in (pairs[:, 0] < pairs[:, 1], pairs[:, 0] > pairs[:, 1])
    )
    return forward, backward


def _read(graph: object) -> tuple[str, Sequence[Hashable], np.ndarray, str | None]:
    """Return a name for the graph, its ids, its directed links as (links, 2) ids, and any id column."""
    if isinstance(graph, str | os.PathLike) and (Path(graph).suffix or user_path(graph).exists()):
        path = existing_file(graph)
        source, (neighbours, column) = path.name, _read_gal(path)
    else:
        from libpysal.graph import Graph
        from libpysal.weights import W

        if isinstance(graph, Graph):
            # An island is stored as a link of weight 0.
            index = graph.adjacency.index[graph.adjacency.to_numpy() != 0]
            return "the graph", graph.unique_ids.tolist(), index.to_frame().to_numpy(object), None
        if not isinstance(graph, W):
            shown = repr(graph) if isinstance(graph, str) else type(graph).__name__
            raise InputError(
                f'{option("contiguity")} is "rook", "queen", a GAL file, a matrix, a NUG, or a libpysal '
                f"Graph or W; not {shown}."
            )
        source, column = "the graph", None
        neighbours = {
            a: [b for b, weight in zip(others, graph.weights[a], strict=True) if weight]
            for a, others in graph.neighbors.items()
        }
    links = [(a, b) for a, others in neighbours.items() for b in others]
    return source, list(neighbours), np.array(links, object), column


def _read_gal(path: Path) -> tuple[dict[str, list[str]], str | None]:
    """Return each id's neighbours, and the id column that the header names.

    libpysal's reader turns ids into numbers, which loses their zeros, and does not check the counts.
    """
    with reading(path, "a GAL file"):
        first, _, rest = path.read_text("utf-8-sig").strip().partition("\n")
        header, words = first.split() or [""], rest.split()
        n_units = int(header[1 if len(header) > 1 else 0])
        neighbours, at = {}, 0
        while at + 1 < len(words) and words[at + 1].isdigit() and words[at] not in neighbours:
            end = at + 2 + int(words[at + 1])
            neighbours[words[at]] = words[at + 2 : end]
            at = end
        if at != len(words) or len(neighbours) != n_units:
            raise ValueError(
                f"it promises {n_units:,} units, but its counts go wrong at unit {len(neighbours):,}"
            )
    return neighbours, header[-1].strip('"') if len(header) > 3 else None
