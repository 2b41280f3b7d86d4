"""The layout of a fit and its data as an `xarray.DataTree`, which is also that of `fit.nc`.

Only numbers, ids and JSON text are stored, so reading a fit runs no code.
"""

import json
from collections.abc import Hashable
from dataclasses import asdict, fields
from functools import lru_cache
from io import BytesIO
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from numpy.typing import NDArray

from ..data.areal import ArealData
from ..data.covariates import Covariate, Grouping
from ..data.panel import Panel
from ..data.ratings import DETAILS, MEASURES, Ratings
from ..data.wording import Wording, described
from ..families.registry import family_of
from ..graphs.nug import NUG
from ..graphs.resistance import prior_inclusion
from ..predictor.terms import dimensions
from ..upgrade import FIT_FORMAT
from ..version import __version__
from .draws import Draws
from .unit_draws import ClassDraws, LinkedDraws, UnitDraws, linked_draws_class

COMPRESSED = {"zlib": True, "complevel": 1}
# Several models are often fitted to one graph.
_unweighted_prior = lru_cache(maxsize=2)(prior_inclusion)
_CODING = ("name", "labels", "ordered", "scale", "positive", "whole", "strata")
_ROW_COLUMNS = ("value", "count", "weight_factor", "band", *MEASURES, *DETAILS)


def build_tree(data: ArealData, draws: Draws, settings: dict[str, object]) -> xr.DataTree:
    run = {
        name: getattr(draws, name) for name in ("method", "exact", "complete", "spread", "notes", "problems")
    }
    about = {
        "format_version": FIT_FORMAT,
        "inference_library": "mdgm-geo",
        "inference_library_version": __version__,
        "settings": json.dumps(settings),
        "run": json.dumps(run),
    }
    ids = data.geometry.index.to_numpy(object)
    units = {
        "class_probability": (("unit", "latent_class"), draws.class_probabilities),
        **{name: ("unit", getattr(draws, name)) for name in ("predicted", "predicted_sd", "chain_gap")},
        **{name: ("unit", column) for name, column in draws.unit_columns.items()},
    }
    edges = {
        name: ("edge", column) for name, column in {"boundary": draws.boundary, **draws.edge_columns}.items()
    }
    field_at = {"chain": np.arange(len(draws.fields)), "draw": draws.field_draws, "unit": ids}
    return xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs=about),
            "posterior": _posterior(data, draws),
            "field": xr.Dataset(
                {"z": xr.Variable(("chain", "draw", "unit"), draws.fields, encoding=COMPRESSED)},
                coords=field_at,
            ),
            "units": xr.Dataset(units, coords={"unit": ids}),
            "edges": xr.Dataset(edges),
            "constant_data": map_group(data),
            "observed_data": ratings_group(data.ratings),
            **_unit_group(draws),
            **_sample_stats(draws),
        }
    )


def add_prior_inclusion(tree: xr.DataTree, nug: NUG) -> None:
    """Complete a tree model's edges. On a large map this takes seconds, so it waits until it is wanted."""
    edges = tree.children["edges"]
    if "inclusion" not in edges or "prior_inclusion" in edges:
        return
    columns = dict(edges.data_vars)
    weight = {"weight": columns.pop("weight")} if "weight" in columns else {}
    prior = prior_inclusion(nug, weight["weight"].to_numpy()) if weight else _unweighted_prior(nug).copy()
    edges.dataset = xr.Dataset({**columns, "prior_inclusion": ("edge", prior), **weight})


def _posterior(data: ArealData, draws: Draws) -> xr.Dataset:
    named, ratings = dict(draws.parameters), data.ratings
    # With no edges there is no share of them to speak of.
    if data.nug.n_edges:
        named["match_share"] = draws.matches / data.nug.n_edges
    own, arrays = dimensions(ratings, named), {}
    for name, values in named.items():
        dims = ("chain", "draw", *own.get(name, ["latent_class", "level"]))
        arrays[name] = (dims[: values.ndim], np.ascontiguousarray(values))
    posterior = xr.Dataset(arrays)
    coords: dict[Hashable, np.ndarray] = {dim: np.arange(size) for dim, size in posterior.sizes.items()}
    labels = {dim: texts for of_variable in own.values() for dim, texts in of_variable.items()}
    if "level" in coords:
        labels["level"] = [ratings.label(level) for level in ratings.levels]
    return posterior.assign_coords(coords | {dim: np.array(labels[dim], object) for dim in labels})


def _sample_stats(draws: Draws) -> dict[str, xr.Dataset]:
    coords = dict(zip(("chain", "draw"), map(np.arange, draws.matches.shape), strict=True))
    arrays = {name: (list(coords), values) for name, values in draws.sample_stats.items()}
    return {"sample_stats": xr.Dataset(arrays, coords)} if arrays else {}


def _unit_group(draws: Draws) -> dict[str, xr.Dataset]:
    units = draws.units
    coords = {"chain": np.arange(len(units.states)), "draw": units.at}
    if isinstance(units, LinkedDraws):
        about = {"origin": units.origin, "unit": units.unit, "means": units.means.tolist()}
        arrays = {"value": (("chain", "draw", "unit_or_group"), units.states)}
        return {"unit_draws": xr.Dataset(arrays, coords, {"about": json.dumps(about)})}
    if units.states is draws.fields:
        return {}
    return {
        "unit_draws": xr.Dataset(
            {"z": xr.Variable(("chain", "draw", "unit"), units.states, encoding=COMPRESSED)}, coords
        )
    }


def unit_draws_from_tree(tree: xr.DataTree, ratings: Ratings) -> UnitDraws:
    """Where the kept fields are the joint draws, they are stored only once."""
    stored, settings = (
        tree["unit_draws" if "unit_draws" in tree else "field"],
        json.loads(tree.attrs["settings"]),
    )
    parameters = {str(name): values.to_numpy() for name, values in tree["posterior"].data_vars.items()}
    common = (family_of(settings["family"], settings["link"]), ratings, parameters, stored["draw"].to_numpy())
    if "z" in stored:
        return ClassDraws(*common, stored["z"].to_numpy(), settings["classes"])
    about = json.loads(stored.attrs["about"])
    return linked_draws_class(ratings)(
        *common, stored["value"].to_numpy(), about["origin"], about["unit"], np.array(about["means"])
    )


def map_group(data: ArealData) -> xr.Dataset:
    shapes, crs = shapely.to_wkb(data.geometry.to_numpy()), data.geometry.crs
    metadata = {
        "crs": None if crs is None else crs.to_wkt(),
        "contiguity": data.contiguity,
        "notes": data.notes,
        "simulated": bool(data.simulated),
        "tolerance": float(data.tolerance),
        **asdict(data.wording),
    }
    arrays = {
        "wkb": ("wkb_byte", np.frombuffer(b"".join(shapes), np.uint8)),
        "wkb_length": ("unit", np.fromiter(map(len, shapes), np.int64)),
        "pairs": (("edge", "end"), data.nug.pairs),
        "corner": ("edge", data.nug.corner.view(np.uint8)),
        "near_misses": (("near_miss", "end"), data.near_misses),
    }
    if (water := data.water) is not None:
        arrays["water"] = ("unit", water)
    if (columns := data.carried) is not None:
        arrays["columns"] = ("parquet_byte", np.frombuffer(columns.to_parquet(index=False), np.uint8))
    if (members := data.members) is not None:
        arrays["members"] = ("members_byte", np.frombuffer(members.to_parquet(), np.uint8))
    return xr.Dataset(arrays, attrs={"about": json.dumps(metadata, default=str)})


def ratings_group(ratings: Ratings) -> xr.Dataset:
    columns = {"unit_index": ratings.unit, **{name: getattr(ratings, name) for name in _ROW_COLUMNS}}
    arrays: dict[str, tuple[object, np.ndarray]] = {
        name: ("row", column) for name, column in columns.items() if column is not None
    }
    metadata = {name: getattr(ratings, name) for name in _CODING}
    metadata["covariates"] = [{"name": c.name, "levels": c.levels} for c in ratings.covariates]
    metadata["groups"] = [
        {"name": g.name, "size": int(g.size), "is_cluster": g.is_cluster} for g in ratings.groups
    ]
    if ratings.occasion is not None:
        arrays["occasion"], metadata["panel"] = ("row", ratings.occasion), asdict(ratings.panel)
    for j, covariate in enumerate(ratings.covariates):
        if covariate.by_period is not None:
            arrays[f"by_period_{j}"] = (("unit", "period"), covariate.by_period)
        arrays[f"covariate_{j}"] = ("unit" if covariate.of_units else "row", covariate.values)
    arrays |= {f"group_{j}": ("row", grouping.member) for j, grouping in enumerate(ratings.groups)}
    arrays |= {f"area_{j}": ("unit", g.area) for j, g in enumerate(ratings.groups) if g.area is not None}
    return xr.Dataset(arrays, attrs={"about": json.dumps(metadata)})


def data_from_tree(tree: xr.DataTree) -> ArealData:
    """Rebuild the data that a fit was made from."""
    stored = tree["constant_data"]
    metadata = json.loads(stored.attrs["about"])
    ids = pd.Index(tree["units"]["unit"].to_numpy().tolist(), name="id", dtype=str)
    shapes, columns = _shapes(stored["wkb"].to_numpy(), stored["wkb_length"].to_numpy()), None
    if "columns" in stored:
        columns = _table(stored, "columns").reindex(range(len(ids)))
    wording = Wording(**{f.name: str(metadata[f.name]) for f in fields(Wording) if metadata.get(f.name)})
    return ArealData(
        geometry=gpd.GeoSeries(shapes, index=ids, crs=metadata["crs"]),
        nug=NUG(len(ids), stored["pairs"].to_numpy(), corner=stored["corner"].to_numpy()),
        ratings=described(_ratings(tree.children["observed_data"], len(ids)), wording),
        contiguity=metadata["contiguity"],
        notes=tuple(metadata["notes"]),
        simulated=metadata["simulated"],
        tolerance=metadata["tolerance"],
        near_misses=stored["near_misses"].to_numpy(),
        carried=None if columns is None else columns.set_axis(ids),
        water=stored["water"].to_numpy() if "water" in stored else None,
        wording=wording,
        members=_table(stored, "members") if "members" in stored else None,
    )


def _table(stored: xr.DataTree | xr.DataArray, name: str) -> pd.DataFrame:
    return pd.read_parquet(BytesIO(stored[name].to_numpy().tobytes()))


def _ratings(stored: xr.DataTree, n_units: int) -> Ratings:
    metadata = json.loads(stored.attrs["about"])
    parts = {name: _tuple(metadata[name]) for name in _CODING}
    parts |= {name: stored[name].to_numpy() for name in (*_ROW_COLUMNS, "occasion") if name in stored}
    parts["panel"] = Panel(**{name: tuple(items) for name, items in metadata.get("panel", {}).items()})
    covariates = []
    for j, entry in enumerate(metadata["covariates"]):
        values = stored[f"covariate_{j}"]
        by_period = stored[f"by_period_{j}"].to_numpy() if f"by_period_{j}" in stored else None
        covariates.append(
            Covariate(
                entry["name"], values.to_numpy(), _tuple(entry["levels"]), "unit" in values.dims, by_period
            )
        )
    groups = [
        Grouping(
            member=stored[f"group_{j}"].to_numpy(),
            area=stored[f"area_{j}"].to_numpy() if f"area_{j}" in stored else None,
            **entry,
        )
        for j, entry in enumerate(metadata["groups"])
    ]
    return Ratings(
        n_units, stored["unit_index"].to_numpy(), covariates=tuple(covariates), groups=tuple(groups), **parts
    )


def _tuple(value: Any) -> Any:
    """Undo what JSON does to a tuple."""
    return tuple(value) if isinstance(value, list) else value


def _shapes(wkb: NDArray[np.uint8], lengths: NDArray[np.int64]) -> NDArray[np.object_]:
    ends, content = np.cumsum(lengths).tolist(), wkb.tobytes()
    return shapely.from_wkb([content[start:end] for start, end in zip([0, *ends], ends, strict=False)])
