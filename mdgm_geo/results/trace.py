"""The layout of a fit as an `xarray.DataTree`, which is also the layout of `fit.nc`.

Only numbers, ids and JSON text are stored, so reading a fit runs no code.
"""

import json
from collections.abc import Hashable
from functools import lru_cache

import numpy as np
import xarray as xr

from ..data.areal import ArealData
from ..data.ratings import Ratings
from ..families.predictor.terms import dimensions
from ..families.registry import FAMILIES
from ..graphs.nug import NUG
from ..graphs.resistance import prior_inclusion
from ..upgrade import FIT_FORMAT
from ..version import __version__
from .draws import Draws
from .panel_draws import linked_draws_class
from .stored_data import map_group, ratings_group
from .unit_draws import ClassDraws, LinkedDraws, UnitDraws

COMPRESSED = {"zlib": True, "complevel": 1}
# Several models are often fitted to one graph.
_unweighted_prior = lru_cache(maxsize=2)(prior_inclusion)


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
    common = (FAMILIES[settings["family"]], ratings, parameters, stored["draw"].to_numpy())
    if "z" in stored:
        return ClassDraws(*common, stored["z"].to_numpy(), settings["classes"])
    about = json.loads(stored.attrs["about"])
    return linked_draws_class(ratings)(
        *common, stored["value"].to_numpy(), about["origin"], about["unit"], np.array(about["means"])
    )
