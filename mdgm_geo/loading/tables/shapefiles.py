"""A shapefile's parts, and the encoding of a GIS file's text."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ..file_checks import existing_file
from ..notes import Notes, option
from .encodings import guess_code_page
from .request import Request

# Each byte becomes the character of that number, so the text can be decoded afterwards.
LATIN_1 = "ISO-8859-1"

_REQUIRED_SIDECARS = {".shx": "the index of its shapes", ".dbf": "its ids and other columns"}
# A .dbf header's byte for its code page. These two say nothing: none, and "the writer's own".
_LANGUAGE_BYTE, _VAGUE_LANGUAGES = 29, (b"\0", b"\x57")


def sidecars(path: Path) -> dict[str, Path]:
    """Return the files that differ from this one only in their suffix, by suffix."""
    return {other.suffix.lower(): other for other in path.parent.iterdir() if other.stem == path.stem}


def check_shapefile(path: Path) -> None:
    """Refuse a shapefile with a part missing or out of step."""
    if path.suffix.lower() != ".shp":
        return
    parts, stem = sidecars(path), path.stem
    for suffix, content in _REQUIRED_SIDECARS.items():
        if suffix not in parts:
            raise InputError(
                f"{stem}.shp needs {stem}{suffix}, which holds {content} and is not beside it. "
                "Keep a shapefile's .shp, .shx, .dbf and .prj files together."
            )
    n_shapes = (2 * int.from_bytes(_header(parts[".shx"])[24:28], "big") - 100) // 8
    n_records = int.from_bytes(_header(parts[".dbf"])[4:8], "little")
    if n_shapes != n_records:
        raise InputError(
            f"{stem}.shx lists {max(n_shapes, 0):,} shapes but {stem}.dbf has {n_records:,} rows, so ids "
            "cannot be paired with shapes. Export or download the whole shapefile again."
        )


def read_decoded(
    path: Path, read: Callable[[str | None], pd.DataFrame], request: Request, notes: Notes
) -> pd.DataFrame:
    """Read a layer as UTF-8 if it is that; or else as the user says, as the file says, or as is likeliest."""
    parts = sidecars(path) if path.suffix.lower() in (".shp", ".dbf") else {}
    if not parts:
        with suppress(UnicodeDecodeError):
            return read(None)
    frame = read(LATIN_1)
    columns = [
        name for name, cells in frame.items() if cells.dtype.kind == "O" and cells.dtype.name != "geometry"
    ]
    cells = {
        *frame.columns,
        *(cell for name in columns for cell in frame[name].tolist() if isinstance(cell, str)),
    }
    raw = {text: text.encode(LATIN_1) for text in cells if not text.isascii()}
    sample = b"\n".join(sorted(raw.values())) + b"\n"
    declared = _cpg_encoding(parts.get(".cpg"))
    encoding = next((e for e in ("utf-8", request.encoding, declared) if e and _decodes(sample, e)), None)
    if encoding is None and parts and _header(parts[".dbf"])[_LANGUAGE_BYTE:] not in _VAGUE_LANGUAGES:
        notes.append(f"{path.name}: read the text in the code page that the header of its .dbf states.")
        return read(None)
    if encoding is None or (encoding != "utf-8" and declared is None):
        encoding = encoding or guess_code_page(sample, request.hints.words)
        reading = f"it was read as {encoding}" if encoding else "the faulty bytes were replaced"
        notes.warn(
            f"{path.name} is not all UTF-8 and states no encoding that fits, so {reading}. "
            f"If its letters look wrong, set {option('encoding')}."
        )
    elif encoding != "utf-8":
        notes.append(f"{path.name}: read the text as {encoding}.")
    texts = {text: data.decode(encoding or "utf-8", "replace") for text, data in raw.items()}
    for name in columns if texts else []:
        frame[name] = frame[name].map(lambda cell: texts.get(cell, cell) if isinstance(cell, str) else cell)
    return frame.rename(columns=texts)


def _cpg_encoding(cpg: Path | None) -> str | None:
    """Read a .cpg file, in which ArcGIS writes such as `ANSI 1250`, `OEM 866` and `88592`."""
    text = "" if cpg is None else cpg.read_bytes()[:100].decode("ascii", "ignore").strip().lower()
    text = re.sub(r"^8859-?", "iso8859-", re.sub(r"^(ansi|oem)\s*", "", text))
    with suppress(LookupError, ValueError):
        return codecs.lookup(f"cp{text}" if text.isdigit() else text).name
    return None


def _decodes(sample: bytes, encoding: str) -> bool:
    """One option serves both files, so it may name an encoding, such as UTF-16, that cannot be this one's."""
    with suppress(UnicodeError, LookupError):
        return sample.decode(encoding).endswith("\n")
    return False


def _header(path: Path) -> bytes:
    with existing_file(path).open("rb") as stream:
        return stream.read(_LANGUAGE_BYTE + 1)
