"""The paper's data: ratings of garbage in Columbus, from the AHDC study."""

import hashlib
import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import requests

from ..data.areal import ArealData
from ..errors import DataWarning, InputError, counted, examples, warn
from ..limits import MAX_R_FILE_BYTES
from ..loading import load
from ..system.files import PathLike, cache_folder, replacing, user_path
from ..version import __version__
from .rfile import AhdcFile, read_ahdc_file
from .writing import write_pair

URL = (
    "https://raw.githubusercontent.com/jbcart/mdgm-supplement/"
    "fbf67bb1f87c26f8deffa2478124fdf51c517d26/code/disorder/clean_data.Rbin"
)
URL_VARIABLE = "MDGM_GEO_AHDC_URL"

PAPER_COUNTS = {
    "units": 615,
    "ratings": 9469,
    "unrated units": 34,
    "median": 9,
    "third quartile": 19,
    "maximum": 192,
}
# The SHA-256 of a simulated stand-in that has the authors' layout and all of the paper's counts.
_STAND_IN_SHA256 = "356819cb1fb828d0962b39d66abae6744619bb09353528eb013bc8adeb6ab834"
SILENCE_SECONDS = 15.0
TOTAL_SECONDS = 600.0


def load_ahdc(
    path: PathLike | None = None, *, simulated: bool | None = None, export: PathLike | None = None
) -> ArealData:
    """Read the paper's ratings of garbage in 615 block groups of Columbus, Ohio.

    Carter and Calder (arXiv:2406.15700) analyse these ratings by caregivers, from the Adolescent Health and
    Development in Context (AHDC) study. They publish them as ``code/disorder/clean_data.Rbin`` in the GitHub
    repository ``jbcart/mdgm-supplement``. Credit them and the study if you use the data. R is not needed.

    This reader has not been run on the real file. It follows the layout that the authors document, and is
    tested on made-up files in that layout.

    Parameters
    ----------
    path : path, optional
        The file ``clean_data.Rbin``. By default it is downloaded once, from commit ``fbf67bb``, and cached.
    simulated : bool, optional
        Whether the file holds simulated ratings. By default it does if its name contains "simulated". One
        simulated stand-in is known by its checksum, and is always marked as simulated.
    export : path, optional
        A folder in which to write the data as ``block_groups.shp`` and ``ratings.csv``
        (``simulated_ratings.csv`` if they are simulated).

    Returns
    -------
    ArealData
        The block groups by ``GEOID``, with rook neighbours and ratings of 0 and 1. The first of its
        ``notes`` says whether the file has the paper's counts.

    Raises
    ------
    InputError
        If the file is missing, damaged or not in the authors' layout, or if the download fails. The message
        then says where to get the file and where to put it.

    Warns
    -----
    DataWarning
        If any count differs from the paper's; and if the file's neighbour lists are missing, cannot be
        read or differ from the rook graph. The rook graph is the one used.

    Notes
    -----
    Two environment variables govern the download, which gives up after 15 seconds of silence:

    ``MDGM_GEO_CACHE``
        The cache folder; by default the user's, such as ``~/.cache/mdgm-geo``. The file is
        ``ahdc/clean_data.Rbin`` in it.
    ``MDGM_GEO_AHDC_URL``
        ``off`` forbids the download. An address replaces GitHub's, and its file is cached apart.

    Examples
    --------
    Download the file, or read your own copy and write it out for a GIS:

    >>> import mdgm_geo as mg
    >>> data = mg.datasets.load_ahdc()  # doctest: +SKIP
    >>> data = mg.datasets.load_ahdc("clean_data.Rbin", export="ahdc")  # doctest: +SKIP

    Where the file cannot be had, the simulated city has the same numbers of units and ratings:

    >>> units = mg.datasets.load_example().units
    >>> len(units), int(units["n_ratings"].sum())
    (615, 9469)
    """
    file = _cached() if path is None else user_path(path)
    if not file.is_file():
        raise InputError(f"There is no file {file}. Give the path of clean_data.Rbin, which is at {URL}")
    if file.stat().st_size > MAX_R_FILE_BYTES:
        raise InputError(f"{file} is over {MAX_R_FILE_BYTES:,} bytes, far too large to be clean_data.Rbin.")
    content = read_ahdc_file(file, name=str(file))
    if simulated is None:
        simulated = "simulated" in file.name.lower()
    simulated = simulated or hashlib.sha256(file.read_bytes()).hexdigest() == _STAND_IN_SHA256

    data = load(content.units, content.ratings, id="GEOID", rating="garbage", simulated=simulated)
    counts, graph = _count_differences(data), _graph_differences(data, content)
    doubts = [f"{file.name} {doubt}" for doubt in (counts, graph) if doubt]
    for doubt in doubts:
        warn(doubt, DataWarning)
    if export is not None:
        kind = "simulated_" if simulated else ""
        write_pair(
            export, content.units, content.ratings, units_name="block_groups", ratings_name=f"{kind}ratings"
        )
    return replace(data, notes=(_origin(file, simulated, like_paper=not counts), *data.notes, *doubts))


def _origin(file: Path, simulated: bool, *, like_paper: bool) -> str:
    if simulated:
        return f"{file.name} holds simulated ratings, not those of the AHDC study."
    if like_paper:
        return (
            f"{file.name} has the layout and the counts of Carter and Calder's AHDC file. "
            "No checksum is known by which to prove that it is that file."
        )
    return f"{file.name} has the authors' layout, but is not the data that the paper describes."


def _cached() -> Path:
    """Return the file in the cache, after downloading it if need be."""
    url = os.environ.get(URL_VARIABLE) or URL
    forbidden = url.lower() == "off"
    # What another address served must not later pass for the authors' file.
    source = "" if forbidden or url == URL else hashlib.sha256(url.encode()).hexdigest()[:12]
    file = cache_folder("ahdc") / source / "clean_data.Rbin"
    if file.is_file():
        return file
    try:
        if forbidden:
            raise InputError(f"{URL_VARIABLE} is off")
        file.parent.mkdir(parents=True, exist_ok=True)
        with replacing(file, private=True) as partial:
            download(url, partial, most_bytes=MAX_R_FILE_BYTES)
            read_ahdc_file(partial, name="what the server sent")
    except (OSError, InputError) as error:
        raise InputError(
            f"The AHDC file was not downloaded: {str(error).rstrip('.')}.\nGet it from {URL}\n"
            f"and save it as {file}, or give its path to load_ahdc."
        ) from error
    return file


def _count_differences(data: ArealData) -> str | None:
    per_unit = data.units["n_ratings"].to_numpy()
    rated = per_unit[per_unit > 0]
    spread = np.quantile(rated if len(rated) else [0], [0.5, 0.75, 1])
    found = (len(per_unit), rated.sum(), len(per_unit) - len(rated), *spread)
    differences = [
        f"{name} {ours:,.10g} (paper: {theirs:,})"
        for (name, theirs), ours in zip(PAPER_COUNTS.items(), found, strict=True)
        if ours != theirs
    ]
    return f"differs from the paper in its counts: {'; '.join(differences)}." if differences else None


def _graph_differences(data: ArealData, content: AhdcFile) -> str | None:
    if isinstance(content.pairs, str):
        return f"has no neighbour list to check the rook graph against: {content.pairs}."
    listed = set(map(tuple, content.pairs.tolist()))
    theirs = {(min(pair), max(pair)) for pair in listed}
    ours = set(map(tuple, data.nug.pairs.tolist()))
    kinds = {
        "only in the file": theirs - ours,
        "only in the rook graph": ours - theirs,
        "listed from one end only": {(a, b) for a, b in listed if (b, a) not in listed},
    }
    ids = data.geometry.index
    differences = [
        f"{counted(len(pairs), 'edge')} {kind} "
        f"({examples((f'{ids[a]}-{ids[b]}' for a, b in sorted(pairs)), 3)})"
        for kind, pairs in kinds.items()
        if pairs
    ]
    if not differences:
        return None
    return (
        f"has a neighbour list that differs from the rook graph of its polygons: {'; '.join(differences)}. "
        "The rook graph is used."
    )


def download(url: str, target: Path, *, most_bytes: int) -> None:
    """Write the content of `url` to `target`, or raise an OSError that says briefly what went wrong."""
    deadline = time.monotonic() + TOTAL_SECONDS
    headers = {"User-Agent": f"mdgm-geo/{__version__}"}
    try:
        with (
            requests.get(url, headers=headers, stream=True, timeout=SILENCE_SECONDS) as reply,
            target.open("wb") as file,
        ):
            if not reply.ok:
                raise OSError(f"the server answered {reply.status_code} {reply.reason}")
            for chunk in reply.iter_content(2**14):
                file.write(chunk)
                if file.tell() > most_bytes:
                    raise OSError(f"the server sent more than {most_bytes:,} bytes")
                if time.monotonic() > deadline:
                    raise OSError(f"it took more than {TOTAL_SECONDS:.0f} seconds")
    except requests.Timeout as error:
        raise OSError("the server did not answer in time") from error
    except requests.exceptions.ChunkedEncodingError as error:
        raise OSError("the connection was cut") from error
    except requests.ConnectionError as error:
        raise OSError("the connection failed") from error
