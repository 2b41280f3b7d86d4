"""The fitted data as groups of a trace, and back."""

import json
from dataclasses import asdict, fields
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
from ..data.ratings import Ratings
from ..data.wording import Wording, described
from ..graphs.nug import NUG

_CODING = ("name", "labels", "ordered", "scale", "positive")
_ROW_COLUMNS = ("value", "count", "exposure", "weight", "weight_factor", "error")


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
    return xr.Dataset(arrays, attrs={"about": json.dumps(metadata, default=str)})


def ratings_group(ratings: Ratings) -> xr.Dataset:
    columns = {"unit_index": ratings.unit, **{name: getattr(ratings, name) for name in _ROW_COLUMNS}}
    arrays: dict[str, tuple[object, np.ndarray]] = {
        name: ("row", column) for name, column in columns.items() if column is not None
    }
    metadata = {name: getattr(ratings, name) for name in _CODING}
    metadata["covariates"] = [{"name": c.name, "levels": c.levels} for c in ratings.covariates]
    metadata["groups"] = [{"name": g.name, "size": int(g.size)} for g in ratings.groups]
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
        columns = pd.read_parquet(BytesIO(stored["columns"].to_numpy().tobytes())).reindex(range(len(ids)))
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
    )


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
