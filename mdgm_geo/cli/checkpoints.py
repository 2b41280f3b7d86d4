"""Where a run's checkpoints go, so that the same command finds them again and no other command does."""

import hashlib
import secrets
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import refusal
from ..system.files import require_writable_folder

if TYPE_CHECKING:
    from ..data.areal import ArealData

_SUFFIX = ".checkpoint"
# Released checkpoints are named after exactly these. Anything more may count only where it is in use.
_RATINGS = ("n_units", "unit", "value", "count", "exposure", "name", "labels", "ordered", "scale", "positive")


class Checkpoints:
    """One file for each model, named after the run and its seed.

    Attributes:
        seed: the user's; or else that of the stopped run that this one resumes; or else a new one.
    """

    def __init__(self, folder: Path, data: "ArealData", options: dict[str, Any]) -> None:
        self.folder, self._run = folder, _fingerprint(data, options)
        seeds = [path.name.split("_")[1] for path in sorted(folder.glob(f"{self._run}_*_*{_SUFFIX}"))]
        self.seed: int = options.get("seed", int(seeds[0]) if seeds else secrets.randbelow(10**9))

    def prepare(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            require_writable_folder(self.folder)
        except OSError as error:
            cause = f"Cannot keep checkpoints in the folder {self.folder}: {error.strerror}."
            raise refusal(error, f"{cause} Give another --checkpoint.") from None

    def path(self, model: str) -> Path:
        return self.folder / f"{self._run}_{self.seed}_{model}{_SUFFIX}"

    def saved(self) -> list[Path]:
        return list(self.folder.glob(f"{self._run}_{self.seed}_*{_SUFFIX}"))

    def remove(self) -> None:
        for path in self.saved():
            path.unlink()


def clear_checkpoints(folder: Path) -> None:
    """Remove the checkpoints of every run, and the folder if it holds nothing else."""
    with suppress(OSError):
        for path in folder.glob(f"{'[0-9a-f]' * 16}_*_*{_SUFFIX}"):
            path.unlink()
        folder.rmdir()


def _fingerprint(data: "ArealData", options: Mapping[str, object]) -> str:
    """Digest all that the draws depend on, bar the model and the seed."""
    import pandas as pd

    from ..graphs.nug import fingerprint

    digest, ratings = hashlib.sha256(fingerprint(data.nug).encode()), data.ratings
    deciding = {name: value for name, value in options.items() if name not in ("seed", "threads", "progress")}
    for name, value in sorted({**{name: getattr(ratings, name) for name in _RATINGS}, **deciding}.items()):
        if isinstance(value, pd.DataFrame):
            value = pd.util.hash_pandas_object(value).to_numpy()
        digest.update(
            name.encode() + (value.tobytes() if hasattr(value, "tobytes") else ascii(value).encode())
        )
    digest.update(ratings.extras_digest().encode())
    return digest.hexdigest()[:16]
