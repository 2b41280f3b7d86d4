"""What `fit`, `map` and `answer` may do to each other's files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..output.folder import Job, ResultsFolder, results_folder
from ..system.files import PathLike

INCOMPLETE = "incomplete"

_OF_A_RUN = ("fit", "map", "answer")
FIT = Job("fit", outdates=_OF_A_RUN, shelves_all=True)
STOPPED_FIT = Job("fit", outdates=_OF_A_RUN)
MAP_IN_PLACE = Job("map", overwrites=_OF_A_RUN)
# The earlier figures there may be of other fits.
MAP_ELSEWHERE = Job("map", overwrites=_OF_A_RUN, outdates=["map"])
ANSWER = Job("answer", overwrites=_OF_A_RUN)


@contextmanager
def run_folder(path: PathLike, job: Job, shelf: Path | None = None) -> Iterator[ResultsFolder]:
    with results_folder(path, job, shelf=shelf) as folder:
        # A copy of a results folder often lacks the hidden record.
        folder.unrecorded = folder.record.models is None and any(folder.root.glob("*/fit.nc"))
        yield folder
