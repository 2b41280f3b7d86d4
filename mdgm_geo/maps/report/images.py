"""Figures as the report embeds them."""

import base64
import io
from typing import NamedTuple

from matplotlib.figure import Figure

from ..drawing.saving import save_for_last_time

_DPI = 130


class Image(NamedTuple):
    source: str
    width: int


def image_of(figure: Figure) -> Image:
    png = io.BytesIO()
    save_for_last_time(figure, png, "png", _DPI, facecolor="white")
    width = int.from_bytes(png.getvalue()[16:20])  # where every PNG has it
    return Image(f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}", width)
