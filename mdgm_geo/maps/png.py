"""PNG files without row filters. Pillow tries every filter on every row, which for a map's flat colours
takes twice as long and saves no space.
"""

import struct
import zlib
from typing import Any

import numpy as np
from matplotlib import cbook
from matplotlib.backends.backend_agg import FigureCanvasAgg

_INCH = 0.0254
_RGBA = 6


class PlainPngCanvas(FigureCanvasAgg):
    def print_png(self, filename_or_obj: Any, **_: Any) -> None:
        self.draw()
        pixels = np.asarray(self.buffer_rgba())
        height, width, channels = pixels.shape
        # Each row starts with the number of its filter, and 0 is none.
        rows = np.zeros((height, 1 + width * channels), np.uint8)
        rows[:, 1:] = pixels.reshape(height, -1)
        per_metre = round(self.figure.dpi / _INCH)
        chunks = {
            b"IHDR": struct.pack(">2I5B", width, height, 8, _RGBA, 0, 0, 0),
            b"pHYs": struct.pack(">2IB", per_metre, per_metre, 1),
            b"IDAT": zlib.compress(rows.data, 3),
            b"IEND": b"",
        }
        with cbook.open_file_cm(filename_or_obj, "wb") as file:
            file.write(b"\x89PNG\r\n\x1a\n")
            for kind, body in chunks.items():
                file.write(len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4))
