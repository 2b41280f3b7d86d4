import shutil
from pathlib import Path

import pytest

from mdgm_geo.cli.figure_options import FigureOptions


def test_map_draws_again_from_the_fits_alone(fit_town, cli, contents, monkeypatch):
    draw = FigureOptions.draw

    def draw_two(figures, path, *given, **options):
        path.touch()
        if path.stem in ("posterior", "trace"):
            draw(figures, path, *given, **options)

    monkeypatch.setattr(FigureOptions, "draw", draw_two)
    with monkeypatch.context() as patch:
        patch.setattr("mdgm_geo.write_report", lambda _, path, **__: path.touch())
        fit_town("--model", "amrf", "--seed", 5)
    before = contents()
    Path("town.gpkg").unlink()
    Path("ratings.csv").unlink()
    cli("map", "results", "--dpi", 30, "--extent", "0,0,300,300")
    after = contents()
    assert set(after) == set(before)
    assert after["amrf/posterior.png"] != before["amrf/posterior.png"]
    assert all(after[name] == before[name] for name in ("amrf/fit.nc", "amrf/units.csv", "amrf/trace.png"))
    assert b"--seed 5" in after["report.html"]


def test_map_into_another_folder_and_from_files(fit_town, cli, undrawn, without_hdf5, contents):
    fit_town()
    before = contents()
    cli("map", "results", "--out", "figures", "--format", "pdf")
    assert {"difference.pdf", "mdgm-st/edges.pdf", "report.html"} <= set(contents("figures"))
    assert contents() == before
    cli("map", shutil.copy("results/amrf/fit.nc", "mine.nc"), "--out", "figures")
    assert "amrf/posterior.png" in contents("figures")
    assert not any(name.endswith(".pdf") for name in contents("figures"))


def test_maps_mistakes(fit_town, cli, undrawn, contents):
    fit_town()
    before = contents()
    Path("empty").mkdir()
    Path("cut.nc").write_bytes(before["amrf/fit.nc"][:2000])
    mistakes = {
        "empty": "holds no saved fit",
        "absent": "does not exist",
        "results/amrf/fit.nc": "Give --out",
        "cut.nc --out figures": "cut.nc",
        "results/amrf/fit.nc --out results": "a run of its own",
        "results/amrf/fit.nc results/amrf/fit.nc --out figures": "second fit of amrf",
    }
    for words, message in mistakes.items():
        assert message in cli("map", *words.split(), status=2).stderr
    assert contents() == before
    assert not list(Path("empty").iterdir())


def test_check_prints_the_notes_and_draws_the_graph(cli, town):
    with Path("ratings.csv").open("a") as file:
        file.write("nowhere,1,0,0\n")
    words = ("check", "town.gpkg", "ratings.csv", "--id", "name", "--rating", "bad", "--dpi", 30)
    assert "nowhere" in cli(*words, status=2).stderr
    stdout = cli(*words, "--unmatched", "drop").stdout
    assert all(
        text in stdout for text in ("25 units", "40 rook edges", "192 ratings", "1 unrated unit", "nowhere")
    )
    assert Path("check/graph.png").read_bytes().startswith(b"\x89PNG")


def test_check_of_polygons_alone(cli, town):
    flags = ("--contiguity", "queen", "--remove-edges", "u7,u8", "--out", "graph.pdf")
    stdout = cli("check", "town.gpkg", "--id", "name", *flags).stdout
    assert "71 queen edges" in stdout
    assert "rating" not in stdout
    assert Path("graph.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("out", ["ratings.csv", "ratings.csv/a/b"])
def test_check_with_an_unusable_out(cli, town, out):
    assert "ratings.csv" in cli("check", "town.gpkg", "--id", "name", "--out", out, status=2).stderr
