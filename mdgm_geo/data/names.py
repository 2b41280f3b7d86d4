"""The one rule by which a name that the user types meets the name of a column."""

import unicodedata
from collections.abc import Callable, Iterable

_TYPOGRAPHY = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014\u2212", "''\"\"---", "\u200b\ufeff\u00ad")


def normalise(text: str) -> str:
    """Reduce text to what a reader sees, whatever its case, spacing and style of quotes and dashes."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).casefold().split())


def name_key(name: object) -> str:
    """Reduce a column's name so that `Sidewalk Litter` meets `sidewalk_litter` and R's `Sidewalk.Litter`."""
    letters = unicodedata.normalize("NFKD", normalise(str(name)))
    return "".join(c for c in letters if c not in " _.-'\"" and not "\u0300" <= c <= "\u036f")


def matching_names(name: object, names: Iterable[object]) -> list[int]:
    """Return the positions of the names that are spelt most like this one. Several mean a doubt."""
    texts = [str(other) for other in names]
    spellings: list[Callable[[str], str]] = [str.strip, normalise, name_key]
    for spelling in spellings:
        wanted = spelling(str(name))
        if found := [i for i, other in enumerate(texts) if spelling(other) == wanted]:
            return found
    return []
