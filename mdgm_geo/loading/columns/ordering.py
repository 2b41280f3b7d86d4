"""The order of levels that are written as bands or on a well-known scale."""

import re
from collections.abc import Sequence
from itertools import product

from ...data.names import normalise
from .missing_codes import is_non_answer

# Each runs from lowest to highest. Words that a bar joins are of one rank.
_SCALES = (
    "none, lowest|very low, low|lower, medium low|lower middle, "
    "medium|med|mid|middle|moderate|average|intermediate, medium high|upper middle, high|higher|upper, "
    "very high|highest",
    "none, very small, small, medium, large|big, very large",
    "none, minimal|slight, light|mild|minor, medium|moderate, heavy|major|serious, severe|very heavy, "
    "extreme",
    "very poor|very bad, poor|bad, fair|average|ok|neutral, good, very good, excellent",
    "never, rarely|seldom, occasionally, sometimes, often|frequently, usually|very often, always",
    "never, yearly, monthly, weekly, daily",
    "none|not at all, a little|few|a few|slightly, some|somewhat|moderately, a lot|many|very, extremely",
    "much worse, worse, same|the same|about the same, better, much better",
    "january|jan, february|feb, march|mar, april|apr, may, june|jun, july|jul, august|aug, "
    "september|sep|sept, october|oct, november|nov, december|dec",
    "monday|mon, tuesday|tue, wednesday|wed, thursday|thu, friday|fri, saturday|sat, sunday|sun",
    "young, middle|middle aged, old|older|elderly",
    "none|no schooling, primary|less than high school, secondary|high school, some college, "
    "tertiary|college|university|bachelor|bachelor's|degree, graduate|postgraduate|master|master's, "
    "doctorate|phd",
    *(
        f"strongly {low}|very {low}, {low}, somewhat {low}|fairly {low}, neutral|neither|neither {high} nor "
        f"{low}, somewhat {high}|fairly {high}, {high}, strongly {high}|very {high}"
        for low, high in map(
            str.split, ("disagree agree", "dissatisfied satisfied", "unsafe safe", "unlikely likely")
        )
    ),
)
_RANKS = [
    {word: i for i, rank in enumerate(scale.split(", ")) for word in rank.split("|")} for scale in _SCALES
]
_NUMBER = re.compile(r"(?<![\w.])(-?)[$\u20ac\u00a3]?(\d+(?:[, .]\d{3}(?!\d))*)(?:[.,](\d+))?(k\b)?")
_UP_TO = re.compile(r"<|\u2264|\b(under|below|less|fewer|up to|before)\b")
_FROM = re.compile(r">|\u2265|\+|\b(over|above|more|after)\b")


def in_order(levels: Sequence[str]) -> list[int] | None:
    """Return the levels' positions from lowest to highest, with non-answers last; or None if they show no
    order.
    """
    texts = {i: normalise(level) for i, level in enumerate(levels)}
    last = [i for i, text in texts.items() if text == "other" or is_non_answer(text)]
    texts = {i: text for i, text in texts.items() if i not in last}
    words = {i: re.sub(r"[-_ ]+", " ", text) for i, text in texts.items()}
    common = set.intersection(*(set(text.split()) for text in words.values())) if words else set()
    bare = {
        i: " ".join(w for w in text.split() if w not in common) for i, text in words.items()
    }  # Low income
    for ranks, spelt in product(_RANKS, (words, bare)):
        if len(spelt) > 1 and all(word in ranks for word in spelt.values()):
            return [i for _, i in sorted((ranks[word], i) for i, word in spelt.items())] + last
    bands = {i: band for i, text in texts.items() if (band := _band(text))}
    if len(bands) == len(texts) > 1 and len({_unit(text) for text in texts.values()} - {""}) < 2:
        return sorted(bands, key=bands.__getitem__) + last
    return None


def _band(text: str) -> tuple[float, int] | None:
    """Return a band's first number, and whether it lies below that, starts at it or has no end."""
    if not (match := _NUMBER.search(text)):
        return (0, -2) if text in ("none", "never") else None
    sign, whole, decimals, thousands = match.groups()
    digits = re.sub(r"\D", "", whole) if whole[0] != "0" else whole.replace(",", ".").split()[0]
    number = float(sign + digits + (f".{decimals}" if decimals and "." not in digits else "")) * (
        1000 if thousands else 1
    )
    below = _UP_TO.search(text) and len(_NUMBER.findall(text)) == 1 and not re.search(r"\d ?- ?\d", text)
    return number, -1 if below else 1 if _FROM.search(text) else 0


def _unit(text: str) -> str:
    """Return the words beside a band's numbers, since 6 months is less than 2 years."""
    rest = _FROM.sub(" ", _UP_TO.sub(" ", text))
    words = re.findall(r"[^\W\d]+", rest)
    return " ".join(
        sorted({w.rstrip("s") for w in words} - {"to", "or", "and", "than", "k", "older", "none", "never"})
    )
