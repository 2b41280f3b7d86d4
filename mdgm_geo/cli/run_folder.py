"""What `fit`, `map` and `answer` may do to each other's files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..output.folder import Job, ResultsFolder, results_folder
from ..system.files import PathLike

INCOMPLETE = "incomplete"

RUN_COMMANDS = ("fit", "map", "answer")
FIT = Job("fit", outdates=RUN_COMMANDS, shelves_all=True)
STOPPED_FIT = Job("fit", outdates=RUN_COMMANDS)
MAP_IN_PLACE = Job("map", overwrites=RUN_COMMANDS)
# With another --suppress, no earlier table or figure may stay.
MAP_AFRESH = Job("map", outdates=RUN_COMMANDS, spares=("/fit.nc",))
# Earlier figures in another folder may be of other fits, so they are put away.
MAP_ELSEWHERE = Job("map", overwrites=RUN_COMMANDS, outdates=["map"])
ANSWER = Job("answer", overwrites=RUN_COMMANDS)


@contextmanager
def run_folder(path: PathLike, job: Job, shelf: Path | None = None) -> Iterator[ResultsFolder]:
    with results_folder(path, job, shelf=shelf) as folder:
        # A copy of a results folder often lacks the hidden record.
        folder.unrecorded = folder.record.models is None and any(folder.root.glob("*/fit.nc"))
        yield folder
