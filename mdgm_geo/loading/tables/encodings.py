"""The bytes of a text file, and the encoding that they are in."""

import codecs
import gzip
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ... import limits
from ...data.names import normalise
from ...errors import InputError
from ..file_checks import check_limit
from ..notes import Notes, option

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
