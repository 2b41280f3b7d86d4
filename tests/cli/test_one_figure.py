import re
from pathlib import Path

import click
import matplotlib
import matplotlib.image
import pytest

from mdgm_geo.cli import values
from mdgm_geo.cli.figure_options import FigureOptions


@pytest.fixture(autouse=True)
def saved(saved_panel):
    saved_panel()


def test_the_file_has_exactly_the_size_and_nothing_else_is_written(cli):
    with matplotlib.rc_context({"savefig.bbox": "tight"}):
        roomy = cli("map", "fit.nc", "--figure", "main", "--size", "6.5x4", "--out", "a.pdf")
        tight = cli("map", "fit.nc", "--figure", "highest", "--size", "38.1x25.4mm", "--dpi", 40)
    assert "does not fit" in tight.stderr and "does not fit" not in roomy.stderr
    assert re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+) \]", Path("a.pdf").read_bytes()).groups() == (
        b"468",
        b"288",
    )
    assert matplotlib.image.imread("highest.png").shape[:2] == (40, 60)
    assert {path.name for path in Path().iterdir()} == {"fit.nc", "a.pdf", "highest.png", ".mdgm-geo"}


def test_a_figure_takes_a_view_areas_and_a_title(cli, monkeypatch):
    calls = []
    monkeypatch.setattr(FigureOptions, "draw", lambda _, path, *a, **k: (path.touch(), calls.append((a, k))))
    cli(
        "map", "fit.nc", "--figure", "mdgm-graded/lowest", "--period", 2023, "--by", "ward", "--title", "Best"
    )
    cli("map", "fit.nc", "--figure", "change", "--out", "folder", "--format", "svg")
    ((plot, view), options), ((_, before, after), _) = calls
    assert (plot, view.period, before.period, after.period) == ("plot_highest", "2023", "2022", "2024")
    assert options == {"lowest": True, "per": None, "by": "ward", "title": "Best"}
    assert Path("folder/change.svg").exists()


def test_a_mistake_names_its_cause_and_writes_nothing(cli):
    Path("mine.pdf").write_text("mine")
    for words, message in {
        "--figure map": "Choose from observed, ratings",
        "--size 6x4 --out figures": "goes with --figure",
        "--figure trace --by ward": "--by goes with",
        "--figure trace --threshold 0.3": "--threshold goes with",
        "--figure change --period 2023": "answer --change",
        "--figure trace --out a.png --format pdf": "not the format of",
        "--figure highest --by nowhere --out new/a.png": "nowhere",
    }.items():
        assert message in cli("map", "fit.nc", *words.split(), status=2).stderr
    assert {path.name for path in Path().iterdir()} == {"fit.nc", "mine.pdf"}
    cli("map", "fit.nc", "--figure", "main", "--out", "mine.pdf")
    assert Path("earlier/1/mine.pdf").read_text() == "mine"


def test_sizes():
    for text in ("2x1", "2 X 1in", "5.08x2.54cm", "50.8mmx1in"):
        assert values.size(None, None, text) == pytest.approx((2, 1))
    for text in ("6", "6x", "6x4pt", "-6x4", "0x4", "1200x800"):
        with pytest.raises(click.BadParameter):
            values.size(None, None, text)
