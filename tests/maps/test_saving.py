import io

import matplotlib
import numpy as np
import pytest
from PIL import Image

from mdgm_geo.maps.saving import file_figure, save_last


def drawn():
    figure = file_figure(3.1, 2.3)
    figure.add_subplot(title="Noise").imshow(np.random.default_rng(1).random((9, 7)))
    return figure


@pytest.mark.parametrize("style", [{}, {"savefig.transparent": True}, {"savefig.bbox": "tight"}])
def test_our_png_has_matplotlibs_pixels_and_resolution(tmp_path, style):
    theirs, figure = io.BytesIO(), drawn()
    with matplotlib.rc_context(style):
        save_last(figure, tmp_path / "ours.png", "png", 150)
        matplotlib.backends.backend_agg.FigureCanvasAgg(figure)
        figure.savefig(theirs, format="png", dpi=150)
    with Image.open(tmp_path / "ours.png") as ours:
        ours.verify()
    with Image.open(tmp_path / "ours.png") as ours, Image.open(theirs) as expected:
        assert np.array_equal(ours, expected)
        assert ours.info["dpi"] == expected.info["dpi"]
