import io
import os
import subprocess
import sys
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xyzservices
from figures import areal, colour_at, words
from PIL import Image

import mdgm_geo as mg
from mdgm_geo.figures import basemap

WEST, EAST = (0, 200, 0), (200, 0, 200)


class Tiles(BaseHTTPRequestHandler):
    """Green west of Greenwich and purple east of it."""

    def do_GET(self):
        self.server.agents.append(self.headers["User-Agent"])
        if self.server.answer == "silence":
            self.server.released.wait()
            return
        if self.server.answer == "hang up":
            return
        if self.path.startswith("/moved"):
            self.send_response(301)
            self.send_header("Location", self.path.removeprefix("/moved"))
            return self.end_headers()
        zoom, x, y = map(int, self.path.split("?")[0].strip("/").split("/"))
        self.server.rows.append(y / 2**zoom)
        assert 0 <= x < 2**zoom
        body = io.BytesIO()
        is_west = x < 2 ** (zoom - 1) or self.server.answer == "blocked"
        Image.new("RGB", (256, 256), WEST if is_west else EAST).save(body, "png")
        self.send_response(self.server.answer if isinstance(self.server.answer, int) else 200)
        self.send_header("Content-Location", self.path)
        if self.server.answer in ("blocked", "not to be kept"):
            self.send_header("Cache-Control", "no-cache")
        self.end_headers()
        self.wfile.write(b"<p>Sign in</p>" if self.server.answer == "a page" else body.getvalue())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    """One cache, as a user has; each test's tiles have URLs of their own."""
    return tmp_path_factory.mktemp("cache")


@pytest.fixture
def server(cache, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(basemap, "cache_folder", lambda name: cache / name)
    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as web:
        web.agents, web.rows, web.answer, web.released = [], [], 200, threading.Event()
        web.url = f"http://127.0.0.1:{web.server_port}/{{z}}/{{x}}/{{y}}?key=secret{uuid.uuid4()}"
        threading.Thread(target=web.serve_forever, args=(0.01,), daemon=True).start()
        yield web
        web.released.set()
        web.shutdown()


def greenwich(crs="EPSG:4326"):
    """Two units that span the meridian, with open ground between them."""
    shapes = [shapely.box(-0.1, 51.4, 0.05, 51.42), shapely.box(-0.1, 51.5, 0.05, 51.52)]
    return areal(list(areal(shapes, crs="EPSG:4326").geometry.to_crs(crs)), crs=crs)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32631"])
def test_tiles_lie_in_the_right_place(server, crs):
    data = greenwich(crs)
    ax = mg.plot_observed(data, basemap=server.url)
    probes = areal(shapely.points([[-0.003, 51.46], [0.003, 51.46]]), crs="EPSG:4326").geometry.to_crs(crs)
    for probe, colour in zip(probes, (WEST, EAST), strict=True):
        assert 255 * colour_at(ax, probe.x, probe.y) == pytest.approx(colour, abs=3)
    plain = mg.plot_observed(data)
    assert (ax.axis(), ax.get_aspect()) == (plain.axis(), plain.get_aspect())
    assert "Tiles: 127.0.0.1" in words(ax)
    assert {agent.split()[0] for agent in server.agents} == {f"mdgm-geo/{mg.__version__}"}


def test_true_means_the_default_provider_with_its_credit(server, monkeypatch):
    assert "OpenStreetMap" in basemap.tile_provider(True).attribution
    ours = xyzservices.TileProvider(name="Ours", url=server.url, attribution="(C) Our $ own $ tiles")
    monkeypatch.setattr(basemap, "DEFAULT_PROVIDER", ours)
    assert "(C) Our $ own $ tiles" in words(mg.plot_graph(greenwich(), basemap=True))


def test_another_process_reads_the_cache_and_keeps_its_random_numbers(server, cache, monkeypatch):
    mg.plot_observed(greenwich(), basemap=server.url)
    assert server.agents
    server.agents.clear()
    monkeypatch.setenv("MDGM_GEO_CACHE", str(cache))
    script = f"""
import sys; sys.path[:] = {sys.path!r}
import matplotlib; matplotlib.use("Agg")
import numpy as np, shapely, figures, mdgm_geo as mg
data = figures.areal(shapely.from_wkt({greenwich().geometry.to_wkt().tolist()!r}), crs="EPSG:4326")
mg.plot_observed(data)
assert "contextily" not in sys.modules
np.random.seed(1)
assert mg.plot_observed(data, basemap={server.url!r}).images
print(np.random.random())
"""
    printed = subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.PIPE).stdout
    assert float(printed) == np.random.RandomState(1).random()
    assert not server.agents


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3460"])
def test_both_sides_of_the_antimeridian_get_their_tiles(server, crs):
    shapes = [
        shapely.box(177, -18, 178, -17.5),
        shapely.box(178, -18, 179, -17.5),
        shapely.box(-179.5, -16.5, -178.5, -16),
    ]
    ax = mg.plot_observed(
        areal(list(areal(shapes, crs=4326).geometry.to_crs(crs)), crs=crs), basemap=server.url
    )
    probes = areal(shapely.points([[179.98, -17], [180.02, -17], [181.3, -17.8]]), crs=4326).geometry.to_crs(
        crs
    )
    for probe, colour in zip(probes, (EAST, WEST, WEST), strict=True):
        assert 255 * colour_at(ax, probe.x, probe.y) == pytest.approx(colour, abs=3)


@pytest.mark.parametrize(
    ("west", "east", "crs"),
    [(-179, -175, 4326), (-130, 130, 4326), (-170, 170, "ESRI:54030"), (-30, 40, 3413)],
)
def test_wide_maps_and_those_beside_the_antimeridian_get_their_tiles(server, west, east, crs):
    places = np.linspace(west, east, 4)
    shapes = gpd.GeoSeries(shapely.box(places - 0.1, 60, places + 0.1, 60.1), crs=4326)
    ax = mg.plot_observed(
        areal([*shapes.to_crs(crs), *shapes.translate(0, 9).to_crs(crs)], crs=crs),
        basemap=server.url,
        extent="all",
    )
    for lon, probe in zip(
        places, gpd.GeoSeries(shapely.points(places, 65), crs=4326).to_crs(crs), strict=True
    ):
        assert 255 * colour_at(ax, probe.x, probe.y) == pytest.approx(WEST if lon < 0 else EAST, abs=3)
    assert all(image.get_array().shape[0] > 100 for image in ax.images)


def test_a_damaged_or_unwritable_cache_costs_only_a_download(server, cache, monkeypatch):
    mg.plot_observed(greenwich(), basemap=server.url)
    for path in (cache / "tiles").iterdir():
        path.write_bytes(path.read_bytes()[:-100])
    assert mg.plot_observed(greenwich(), basemap=server.url).images
    monkeypatch.setattr(basemap, "cache_folder", lambda name: path / name)
    assert mg.plot_observed(greenwich(), basemap=server.url).images


@pytest.mark.parametrize(("days", "kept"), [(6, True), (8, False)])
def test_tiles_expire(server, monkeypatch, days, kept):
    mg.plot_observed(greenwich(), basemap=server.url)
    server.agents.clear()
    later = time.time() + days * 86400
    monkeypatch.setattr(time, "time", lambda: later)
    assert mg.plot_observed(greenwich(), basemap=server.url).images
    assert bool(server.agents) != kept


def test_only_our_own_old_tiles_are_deleted(server, cache):
    ours = [cache / "tiles" / name for name in (f"{'a' * 64}.npz", f".{'b' * 64}.partial-0123abcd.npz")]
    theirs = [cache / "tiles" / name for name in ("survey/ratings.csv", "notes.txt", "draws.npz")]
    for path in ours + theirs:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("kept")
        os.utime(path, (0, 0))
    mg.plot_observed(greenwich(), basemap=server.url)
    assert [path.exists() for path in ours + theirs] == [False, False, True, True, True]


def test_tiles_that_their_server_says_not_to_keep_are_drawn_and_not_kept(server):
    server.answer = "not to be kept"
    for _ in range(2):
        server.agents.clear()
        assert mg.plot_observed(greenwich(), basemap=server.url).images and server.agents


def test_tms_rows_count_from_the_south(server):
    tms = xyzservices.TileProvider(name="Ours", url=server.url, attribution="Ours", tms=True)
    for source, from_top in (
        (server.url, 0.333),
        (tms, 0.667),
        (server.url.replace("{y}", "{-y}") + "2", 0.667),
    ):
        server.rows.clear()
        assert mg.plot_observed(greenwich(), basemap=source).images
        assert server.rows and server.rows == pytest.approx([from_top] * len(server.rows), abs=0.002)


@pytest.mark.parametrize("grid", [{"crs": "EPSG:27700"}, {"TileMatrixSet": "2154_5cm_6_22"}])
def test_tiles_of_another_grid_are_refused(server, grid):
    other = xyzservices.TileProvider(name="Ours", url=server.url, attribution="Ours", **grid)
    with pytest.raises(mg.InputError, match="only tiles in Web Mercator"):
        mg.plot_observed(greenwich(), basemap=other)
    assert not server.agents


def test_the_cache_holds_no_key(server, cache):
    assert mg.plot_observed(greenwich(), basemap=server.url.replace("/{z}", "/moved/{z}")).images
    import contextily

    folders = cache / "tiles", Path(contextily.tile.tmpdir)
    stored = [
        bytes(path) + path.read_bytes() for root in folders for path in root.rglob("*") if path.is_file()
    ]
    assert any(b"image" in content for content in stored)
    assert not any(b"secret" in content for content in stored)


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (403, "answered 403"),
        (404, "answered 404"),
        (429, "answered 429"),
        ("a page", "not an image"),
        ("blocked", "a notice in their place"),
        ("hang up", "cannot be reached"),
        ("silence", "no answer in 0.2 seconds"),
    ],
)
def test_without_tiles_the_map_is_still_drawn(server, monkeypatch, answer, reason):
    server.answer = answer
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match=reason) as caught:
        if answer == "silence":
            patch.setattr(basemap, "TIMEOUT_SECONDS", 0.2)
        ax = mg.plot_observed(greenwich(), basemap=server.url)
    assert len(ax.collections[0].get_paths()) == 2
    assert not ax.images and "Tiles" not in words(ax)
    assert not any("secret" in str(warning.message) for warning in caught)

    server.answer = 200
    server.agents.clear()
    assert mg.plot_observed(greenwich(), basemap=server.url).images and server.agents


def test_no_crs_warns_and_asks_for_nothing(server):
    with pytest.warns(UserWarning, match="no CRS"):
        ax = mg.plot_observed(areal(list(greenwich().geometry)), basemap=server.url)
    assert not ax.images and not server.agents


@pytest.mark.parametrize("name", ["Stamen.Toner", "http://127.0.0.1/tiles", 3])
def test_an_unknown_provider_is_refused(name):
    with pytest.raises(mg.InputError, match="names no tiles"):
        basemap.tile_provider(name)
