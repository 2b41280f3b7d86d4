"""Ways to read a report without a browser."""

import base64
import json
import re
import zlib
from html import unescape
from unittest import mock

import numpy as np
from figures import words

import mdgm_geo as mg

_PAYLOAD = re.compile(r'<script type="application/json" id="payload">(.*?)</script>', re.DOTALL)


def _describe(figure, target, *_, **__):
    """Write a figure's words and numbers in place of its pixels, which take most of a small report's time."""
    parts = [words(figure)]
    for ax in figure.axes:
        parts += [(drawn.get_array(), drawn.get_clim()) for drawn in ax.collections]
        parts += [line.get_xydata() for line in ax.lines] + [bar.get_verts() for bar in ax.patches]
    with np.printoptions(threshold=10**6):
        target.write(repr(parts).encode())


def write_unrendered(*given, **options):
    with mock.patch("mdgm_geo.report.pictures.save_for_last_time", _describe):
        return mg.write_report(*given, **options)


def unpacked(text):
    return zlib.decompress(base64.b64decode(text))


def payload_of(path):
    """The data inside a report, with each view's maps and figures unpacked, by its period and question."""
    payload = json.loads(_PAYLOAD.search(path.read_text("utf-8"))[1])
    views = {}
    for view in payload["views"]:
        maps = [payload["units"][i] for i in view["units"]]
        groups = [json.loads(unpacked(payload["figures"][i])) for i in view["figures"]]
        views[view["period"], view["question"]] = view | {
            "maps": {m["name"]: m | {"shades": np.frombuffer(unpacked(m["shades"]), "u1")} for m in maps},
            "columns": {row["name"]: row["values"] for group in groups[::-1] for row in group["rows"][::-1]},
        }
    return payload | {"views": views}


def section(path, name):
    return re.search(f'<section id="{name}".*?</section>', path.read_text("utf-8"), re.DOTALL)[0]


def text_of(html):
    return " ".join(unescape(re.sub("<[^>]+>", " ", html)).split())


def tables_of(path, name):
    """Each table in a section, as its rows' cells by heading, under the rows' names."""
    tables = []
    for table in re.findall("<table.*?</table>", section(path, name), re.DOTALL):
        rows = re.findall("<tr>(.*?)</tr>", table, re.DOTALL)
        headings, *rows = ([*map(text_of, re.findall("<t[hd].*?</t[hd]>", row, re.DOTALL))] for row in rows)
        tables.append({row[0]: dict(zip(headings[1:], row[1:], strict=True)) for row in rows})
    return tables


def agrees(text, values):
    """Whether the numbers in a text are these values, rounded to the digits that it shows."""
    numbers = re.findall(r"[-+]?\d[\d,]*\.?\d*", text)
    return len(numbers) == len(values) and all(
        abs(float(number.replace(",", "")) - value) <= 0.5001 * 10.0 ** -len(number.partition(".")[2])
        for number, value in zip(numbers, values, strict=True)
    )
