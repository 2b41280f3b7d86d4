"""Figures as the report embeds them."""

import base64
import io
from typing import NamedTuple

from matplotlib.figure import Figure

from ..saving import save_last

#: The resolutions that suit the page, which shows an inch as the first of them in pixels.
DPIS = range(130, 201)


class Image(NamedTuple):
    source: str
    width: int


def image_of(figure: Figure) -> Image:
    png = io.BytesIO()
    save_last(figure, png, "png", DPIS[0], facecolor="white")
    return image_from(png.getvalue(), DPIS[0])


def image_from(png: bytes, dpi: int) -> Image:
    width = int.from_bytes(png[16:20])  # where every PNG has it
    return Image(f"data:image/png;base64,{base64.b64encode(png).decode()}", round(width * DPIS[0] / dpi))
