"""Saving running chains, and taking them up again.

A checkpoint is a NumPy `.npz` archive with no pickles: a JSON `header`, and every writeable array of every
chain under its name in `stored_names.py`. Adding or reshaping a state's array is therefore a new format
version, with a migration. The archive has a checksum for each array.
"""

import hashlib
import json
import zipfile
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..data.ratings import Ratings
from ..errors import InputError
from ..families.base import NamedNumbers
from ..graphs.nug import NUG
from ..system.files import PathLike, replacing, require_writable, user_path
from .loop import Chain
from .settings import Settings
from .stored_names import stored_arrays

FORMAT_VERSION = 3
# What earlier headers lack.
_NEW_ENTRIES = {"spread": False, "covariates, groups or weights": "", "the scaling of survey weights": ""}
# The arrays that have this in their name came with this format. From an earlier one, they start empty.
_NEW_ARRAYS = {".unit_record.": 2, ".statistics": 3}
# These came with the header's entry `outliers`. They hold only tuning, and can start afresh.
_LATER_ARRAYS = (".areas.", ".usual_centre")
_SETTINGS = ("model", "family", "classes", "chains", "draws", "warmup", "method", "field_every", "spread")


@dataclass(frozen=True)
class Lasting:
    """The path of a checkpoint that is saved at the end of even a short fit, as one step of a longer job."""

    path: Path

    def __fspath__(self) -> str:
        return str(self.path)


class Checkpoint:
    """The file for one fit. If it exists, it must belong to these data and settings."""

    def __init__(self, path: PathLike, nug: NUG, ratings: Ratings, settings: Settings) -> None:
        self.path = user_path(path)
        self._lasting = isinstance(path, Lasting)
        require_writable(self.path)
        self._identity = _identity(nug, ratings, settings)
        self.seed = settings.seed
        self.iteration = 0
        self._outliers = True
        if not self.path.exists():
            return
        header = self._header()
        given = {**self._identity, "seed": header["seed"] if self.seed is None else self.seed}
        differing = [name for name in given if given[name] != header[name]]
        if differing:
            raise InputError(
                f"The checkpoint {self.path} belongs to another fit: it differs in {', '.join(differing)}. "
                "Repeat that fit to resume it, or delete the file to start afresh."
            )
        self.seed, self.iteration = header["seed"], header["iteration"]
        self._outliers = header.get("outliers", False)

    def as_begun(self, settings: Settings) -> Settings:
        """Chains that began under a graded model with no outliers must go on under that model."""
        if self._outliers or not (settings.graded and settings.spread):
            return settings
        return replace(settings, priors={**(settings.priors or {}), "outliers": 0})

    @property
    def records_the_end(self) -> bool:
        """A short fit leaves no file, so that a script can give the same path to its next."""
        return self._lasting or self.iteration > 0

    def save(self, chains: list[Chain], iteration: int, seed: int) -> None:
        header = {"format_version": FORMAT_VERSION, **self._identity, "seed": seed, "iteration": iteration}
        header["outliers"] = self._outliers
        with replacing(self.path, private=True) as partial, partial.open("wb") as file:
            np.savez(file, header=json.dumps(header), **dict(stored_arrays(chains)))  # type: ignore[arg-type]
        self.iteration = iteration

    def restore(self, chains: list[Chain]) -> None:
        """Overwrite newly made chains with the saved ones."""
        header = self._header()
        absent = [part for part, since in _NEW_ARRAYS.items() if header["format_version"] < since]
        absent += () if "outliers" in header else _LATER_ARRAYS
        for name, array in stored_arrays(chains):
            if any(part in name for part in absent):
                continue
            saved = self._read(name)
            if saved.shape != array.shape or saved.dtype != array.dtype:
                raise self._damaged()
            array[...] = saved

    def _header(self) -> dict[str, Any]:
        try:
            header = json.loads(str(self._read("header")))
            version = int(header["format_version"])
        except (ValueError, KeyError, TypeError):
            raise self._damaged() from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"The checkpoint {self.path} has format {version}, from a newer mdgm-geo. Upgrade to use it."
            )
        return {**_NEW_ENTRIES, **header}

    def _read(self, name: str) -> np.ndarray:
        try:
            # Not np.load, which parses an array before its checksum is tested, and may never test it.
            with zipfile.ZipFile(self.path) as archive:
                return np.lib.format.read_array(BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
        except MemoryError:
            raise
        except Exception:  # a damaged archive can name any compression, or a password
            raise self._damaged() from None

    def _damaged(self) -> InputError:
        return InputError(
            f"{self.path} is not a whole mdgm-geo checkpoint. Choose another path, or delete it."
        )


def _identity(nug: NUG, ratings: Ratings, settings: Settings) -> dict[str, object]:
    def digest(*parts: ArrayLike | None) -> str:
        hashed = hashlib.sha256()
        for part in parts:
            hashed.update(b"|" + np.asarray(() if part is None else part, "<f8").tobytes())
        return hashed.hexdigest()

    def named(options: NamedNumbers | None) -> dict[str, str]:
        return {name: digest(value) for name, value in (options or {}).items()}

    rated = (ratings.unit, ratings.value, ratings.count, ratings.exposure, ratings.scale, ratings.positive)
    return {
        **{name: getattr(settings, name) for name in _SETTINGS},
        "graph": digest(nug.n_units, nug.pairs, nug.corner),
        "ratings": digest(*rated),
        "covariates, groups or weights": ratings.extras_digest(),
        "the scaling of survey weights": "" if ratings.weight_factor is None else "across units",
        "edge_weights": digest(settings.edge_weights),
        "priors": named(settings.priors),
        "start": named(settings.start),
    }
