"""Saving running chains, and taking them up again.

A checkpoint is a NumPy `.npz` archive with no pickles: a JSON `header`, and every writeable array of every
chain under the fields that lead to it, such as `0.model.field`. The archive has a checksum for each array.
Renaming, adding or reshaping a state's array therefore needs a line in `upgrade.py`.
"""

import hashlib
import json
import threading
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import BytesIO
from itertools import count
from pathlib import Path

import numpy as np

from ..data.areal import ArealData
from ..errors import InputError, warn
from ..graphs import nug
from ..system.files import PathLike, replacing, require_writable, user_path
from ..upgrade import (
    CHECKPOINT_FORMAT,
    has_new_parameters,
    upgrade_chain,
    upgrade_header,
    upgrade_settings,
    was_stored,
)
from ..version import __version__
from .loop import Chain
from .settings import Settings


def fingerprint(data: ArealData) -> str:
    """A digest of all in the data that draws depend on. Checkpoints and finished folds are kept under it."""
    parts = [data.geometry.index.tolist(), nug.fingerprint(data.nug), data.ratings.digest()]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class KeptAtEnd:
    """The path of a checkpoint that is saved at the end of even a short fit, as one step of a longer job.

    Ctrl-C sets `stop`, so that the job hears of it even if it came too late for this fit.
    """

    path: Path
    stop: threading.Event = field(default_factory=threading.Event)

    def __fspath__(self) -> str:
        return str(self.path)


class Checkpoint:
    """The file for one fit. If it exists, it must belong to these data and settings.

    Attributes:
        seed: the file's, or else that of the settings.
        iteration: how far the chains that `restore` gives have come.
        goal: how many draws they have room for; None if there are no such chains.
        settings: those to go on with.
    """

    def __init__(self, path: PathLike, data: ArealData, settings: Settings) -> None:
        self.path, self._lasting = user_path(path), isinstance(path, KeptAtEnd)
        require_writable(self.path)
        self._data, self.settings = fingerprint(data), settings
        self.goal: int | None = None
        self._header, self.seed, self.iteration = {}, settings.seed, 0
        if not self.path.exists():
            return
        with self._archive() as archive:
            header = json.loads(str(_read(archive, "header.npy")))
            if (version := header["format_version"]) > CHECKPOINT_FORMAT:
                raise InputError(
                    f"The checkpoint {self.path} has format {version}, from a newer mdgm-geo. "
                    "Upgrade to use it."
                )
            self.settings = upgrade_settings(header, settings)
            header = upgrade_header(header, self._identity, data, self.settings)
            given = {**self._identity, "seed": header["seed"] if self.seed is None else self.seed}
        if differing := [name for name in given if given[name] != header.get(name)]:
            raise InputError(
                f"The checkpoint {self.path} belongs to another fit: it differs in {', '.join(differing)}. "
                "Repeat that fit to resume it, or delete the file to start afresh."
            )
        self._header, self.seed = header, header["seed"]
        if header["resumable"]:
            self.iteration, self.goal = header["iteration"], header["goal"]
        else:
            self.settings = settings

    @property
    def _identity(self) -> dict[str, object]:
        return {"data": self._data, **self.settings.deciding()}

    @property
    def records_the_end(self) -> bool:
        """A short fit leaves no file, so that a script can give the same path to its next."""
        return self._lasting or self.iteration > 0

    def save(self, chains: list[Chain], iteration: int, seed: int) -> None:
        header = {"format_version": CHECKPOINT_FORMAT, "version": __version__, **self._identity}
        header |= {"seed": seed, "iteration": iteration, "goal": len(chains[0].record.beta)}
        with replacing(self.path, private=True) as partial, partial.open("wb") as file:
            np.savez(file, header=json.dumps(header), **dict(stored_arrays(chains)))  # type: ignore[arg-type]
        self.iteration = iteration

    def restore(self, chains: list[Chain]) -> None:
        """Overwrite newly made chains with any saved ones. Those of another sampler are set aside."""
        if not self._header:
            return
        if not self._header["resumable"] or has_new_parameters(self._header, self._stored_values, chains[0]):
            self._set_aside()
            return
        with self._archive() as archive:
            for number, chain in enumerate(chains):
                stored = {
                    name.removeprefix(f"{number}.").removesuffix(".npy"): _read(archive, name)
                    for name in archive.namelist()
                    if name.startswith(f"{number}.")
                }
                saved = upgrade_chain(self._header, stored, chain)
                for name, array in stored_arrays(chain):
                    if not was_stored(self._header, name):
                        continue
                    if saved[name].shape != array.shape or saved[name].dtype != array.dtype:
                        raise ValueError(name)
                    array[...] = saved[name]

    def _stored_values(self) -> np.ndarray:
        with self._archive() as archive:
            return _read(archive, "0.family.values.npy")

    def _set_aside(self) -> None:
        self.iteration = 0
        names = (self.path.with_name(f"{self.path.name}.earlier-{number}") for number in count(1))
        kept = self.path.rename(next(name for name in names if not name.exists()))
        warn(
            f"The sampler of {self._header['model']} has changed since its checkpoint was saved, so the fit "
            f"begins again from seed {self.seed}. The old checkpoint is kept as {kept}.",
            UserWarning,
        )

    @contextmanager
    def _archive(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                yield archive
        except (InputError, MemoryError):
            raise
        except Exception as error:  # a damaged archive can name any compression, or a password
            raise InputError(
                f"{self.path} is not a whole mdgm-geo checkpoint. Choose another path, or delete it."
            ) from error


def _read(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    # Not np.load, which parses an array before its checksum is tested, and may never test it.
    return np.lib.format.read_array(BytesIO(archive.read(name)), allow_pickle=False)


def stored_arrays(node: object, path: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Yield the writeable arrays in a nest of lists and tuples, each with its path."""
    if isinstance(node, np.ndarray):
        # Rows of lanes are scratch space, or a second view of an array that is saved.
        if node.flags.writeable and node.dtype.names is None and node.size:
            yield path, node
    elif isinstance(node, list | tuple):
        for name, child in zip(getattr(node, "_fields", range(len(node))), node, strict=True):
            yield from stored_arrays(child, f"{path}.{name}".lstrip("."))
