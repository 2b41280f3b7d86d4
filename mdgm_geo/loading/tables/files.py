"""What every reader of a file shares: what it is asked for, the limits, and the text's encoding."""

import codecs
import gzip
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath, PurePosixPath
from typing import IO

from ... import limits
from ...data.names import name_key, normalise
from ...errors import DataWarning, InputError, examples
from ...system.files import PathLike, user_path
from ..notes import Notes, option

SAMPLE_ROWS = 200
#: How many of a table's columns the checks look at, and up to how many cells they always do.
MOST_COLUMNS, CHEAP_CELLS = 50, 5_000_000
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"),
]
_BLOCK = 2**20


@dataclass(frozen=True)
class TableOptions:
    """Which table of a file to read, and what is expected in it.

    Attributes:
        role: what messages call it, such as "ratings".
        names, id_names: the columns that the user named, and those that may hold the ids.
        words: the options' values, by which to guess the encoding.
        rating: the name of the column of ratings.
        is_id: whether a cell could be a unit's id, where the units are known.
        needed: whether a column must be read, however large the table is.
        n_first: how many of its first columns must be read too.
    """

    role: str
    names: Sequence[object] = ()
    id_names: Sequence[object] = ()
    words: Sequence[object] = ()
    rating: object = None
    is_id: Callable[[str], bool] | None = None
    needed: Callable[[str], bool] = lambda _: True
    n_first: int = 1
    sheet: str | int | None = None
    layer: str | None = None
    encoding: str | None = None
    polygons: bool = False

    @cached_property
    def keys(self) -> set[str]:
        return {name_key(name) for name in self.names if name is not None} - {""}

    @cached_property
    def id_keys(self) -> set[str]:
        return set(map(name_key, self.id_names)) - {""}

    @property
    def spellings(self) -> list[str]:
        return [str(word) for word in (*self.names, *self.id_names, *self.words)]

    @property
    def most_rows(self) -> tuple[int, str]:
        return (limits.MAX_UNITS, "units") if self.polygons else (limits.MAX_ROWS, "rows")

    def header_score(self, row: Iterable[object]) -> int:
        """Score a row as a header. A column that the user named counts for more than a possible id."""
        cells = [cell[:500] for cell in row if isinstance(cell, str)]
        packed = cells[0].partition("\\")[0].split(",") if len(cells) > 1 and "\\" in cells[0] else []
        keys = set(map(name_key, (*cells, *packed)))
        return 2 * len(keys & self.keys) + bool(keys & self.id_keys)

    def columns_to_read(self, names: Sequence[str]) -> list[int]:
        keys = self.keys | self.id_keys
        return [
            i
            for i, name in enumerate(names)
            if i < self.n_first or name_key(name) in keys or self.needed(name)
        ]

    def is_file(self, file: PurePath) -> bool:
        """Whether `layer` names this file, as it may in an archive."""
        if self.layer is None:
            return False
        wanted = PurePath(normalise(self.layer))
        return any(
            PurePath(normalise(str(name))).parts[-len(wanted.parts) :] == wanted.parts
            for name in (file, file.with_suffix(""))
        )

    def only_layer(self, source: str, found: Sequence[str], present: Iterable[str]) -> str:
        """Return the one layer or file that was found, or ask which is meant."""
        if len(found) == 1:
            return found[0]
        keyword = {"units": "layer", "ratings": "ratings_layer"}.get(self.role)
        problem = "has several layers" if found else f"has no layer {self.layer!r}, only"
        fix = f"Choose one with {option(keyword)}" if keyword else "Save the one that you mean on its own"
        raise InputError(f"{source} {problem}: {examples(found or present, 20)}. {fix}.")


def existing_file(source: PathLike, *, folder_too: bool = False) -> Path:
    """Return the path of a local file that is neither empty nor too large."""
    path = user_path(source)
    with reading(path, "a file"):
        if not path.exists():
            raise InputError(f"There is no file {source}. Check its name and the current folder.")
        if path.is_dir() and folder_too:
            return path
        if not path.is_file():
            raise InputError(f"{source} is a folder or a pipe, not a file. Name a file.")
        size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path.name} is empty. Save or download it again.")
    check_limit(path.name, size, limits.MAX_FILE_BYTES, "bytes")
    return path


def check_limit(name: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(
            f"{name} has more than the limit of {limit:,} {what}. "
            "Save only the area and the columns that you need, and give that."
        )


def zip_members(path: Path) -> list[str]:
    """List the files in a zip archive, refusing one that would unpack to too much."""
    with reading(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    check_limit(path.name, sum(m.file_size for m in members), limits.MAX_UNZIPPED_BYTES, "bytes unzipped")
    return [
        m.filename for m in members if not m.is_dir() and not PurePosixPath(m.filename).name.startswith(".")
    ]


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn a reader's failure into an InputError. Readers raise errors of many types for a damaged file."""
    try:
        yield
    except (InputError, DataWarning, MemoryError, ImportError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")[:200]
        raise InputError(
            f"{path.name} cannot be read as {kind}: {cause}. "
            "If it is damaged or cut short, save or download it again."
        ) from error


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, which may be gzipped."""
    with path.open("rb") as stream:
        start = stream.peek(4)[:4]
        if start.startswith(b"\x1f\x8b"):
            with gzip.open(stream) as unzipped:
                yield unzipped  # type: ignore[misc]
        else:
            yield stream


def find_encoding(path: Path, stated: str | None, words: Collection[str], notes: Notes) -> str:
    """Return the encoding that the file marks, or the stated one, or UTF-8, or else a code page."""
    with open_bytes(path) as stream:
        start = stream.read(4096)
    known = next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), stated)
    if known is None and start.count(0) > len(start) / 4:
        known = "utf-16-le" if start[1::2].count(0) > start[0::2].count(0) else "utf-16-be"
    # The stated code page may be the other file's, and its text is never valid UTF-8 by chance.
    if (
        known
        and len(bytes(range(256)).decode(known, "replace")) == 256
        and "utf" not in known.lower()
        and _undecodable_line(path, "utf-8") is None
    ):
        return "utf-8"
    line = _undecodable_line(path, known or "utf-8")
    if line is None:
        return known or "utf-8"
    guess = None if known else guess_code_page(_non_ascii_lines(path), words)
    if guess is None or _undecodable_line(path, guess) is not None:
        raise InputError(
            f"{path.name}, line {line}, is not {known or 'UTF-8'} text. "
            f"Save the table as CSV in UTF-8, or name its encoding with {option('encoding')}."
        )
    notes.warn(
        f"{path.name} is not UTF-8 (line {line}), so it was read as {guess}. "
        f"If its letters look wrong, set {option('encoding')}."
    )
    return guess


def _undecodable_line(path: Path, encoding: str) -> int | None:
    """Decode the whole file, keeping none of it, and refuse it if it is past a limit."""
    decoder = codecs.getincrementaldecoder(encoding)()
    n_bytes = n_lines = unbroken = 0
    with open_bytes(path) as stream:
        while True:
            block = stream.read(_BLOCK)
            try:
                text = decoder.decode(block, final=not block)
            except UnicodeDecodeError as error:
                return n_lines + max(error.object[: error.start].count(end) for end in b"\n\r") + 1
            if not block:
                return None
            if "\0" in text:
                line = n_lines + text.partition("\0")[0].count("\n") + 1
                raise InputError(
                    f"{path.name}, line {line}, holds a zero byte, so it is damaged or is not a table of "
                    f"text. Save it as CSV, xlsx or Parquet, or name its encoding with {option('encoding')}."
                )
            breaks = max(text.count("\n"), text.count("\r"))
            n_bytes, n_lines = n_bytes + len(block), n_lines + breaks
            unbroken = 0 if breaks else unbroken + len(block)
            check_limit(path.name, n_bytes, limits.MAX_UNZIPPED_BYTES, "bytes unzipped")
            check_limit(path.name, n_lines - 1, limits.MAX_ROWS, "rows")
            check_limit(path.name, unbroken, limits.MAX_LINE_BYTES, "bytes in a line")


def _non_ascii_lines(path: Path) -> bytes:
    sample = b""
    with open_bytes(path) as stream:
        while len(sample) < 50_000 and (block := stream.read(_BLOCK) + stream.readline(_BLOCK)):
            sample += b"".join([line for line in block.splitlines(keepends=True) if not line.isascii()][:500])
    return sample


def guess_code_page(sample: bytes, words: Collection[str]) -> str | None:
    """Return the code page that spells most of the user's own words in these lines, or else the likeliest."""
    as_utf8 = sample.decode(errors="replace")
    if (
        sum(not line.isascii() and "\ufffd" not in line for line in as_utf8.split("\n"))
        > as_utf8.count("\n") / 10
    ):
        return None  # UTF-8 with stray bytes, or two files joined: no one encoding reads all of it
    readings = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[page] = normalise(sample.decode(page))
    accented = [normalise(word) for word in words if not word.isascii()][:200]
    found = {page: sum(word in text for word in accented) for page, text in readings.items()}
    if any(found.values()):
        return max(found, key=found.__getitem__)
    # Detectors cannot tell Latin code pages apart on a few words. Other scripts show as runs of high bytes.
    if "cp1252" in readings and b"\1\1\1\1" not in sample.translate(bytes(128) + b"\1" * 128):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return None if best is None else best.encoding
