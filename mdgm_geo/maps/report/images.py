"""Figures as the report embeds them."""

import base64
import io
from typing import NamedTuple

from matplotlib.figure import Figure

from ..drawing.saving import save_for_last_time

_DPI = 130
# At this size a figure's lettering matches the page's.
_CSS_PIXELS_TO_THE_INCH = 96


class Image(NamedTuple):
    source: str
    width: int


def image_of(figure: Figure) -> Image:
    png = io.BytesIO()
    save_for_last_time(figure, png, "png", _DPI, facecolor="white")
    width = round(figure.get_figwidth() * _CSS_PIXELS_TO_THE_INCH)
    return Image(f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}", width)
