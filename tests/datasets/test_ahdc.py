import gzip
import shutil
import threading
import warnings
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata

import mdgm_geo as mg
from mdgm_geo.datasets import ahdc, rfile

TINY = Path(__file__).parents[1] / "fixtures" / "tiny_clean_data.Rbin"

pytestmark = pytest.mark.filterwarnings("ignore::mdgm_geo.DataWarning")


@pytest.fixture(autouse=True)
def offline(tmp_path, monkeypatch):
    monkeypatch.setenv("MDGM_GEO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("MDGM_GEO_AHDC_URL", "off")
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def altered(monkeypatch):
    """Load the tiny file after changing one of its R objects."""

    def load(name, change):
        objects = dict(rfile._objects(TINY, "tiny"))
        objects[name] = change(objects[name])
        monkeypatch.setattr(rfile, "_objects", lambda *_: objects)
        return mg.datasets.load_ahdc(TINY)

    return load


def test_named_lists_every_type_and_every_na():
    data = mg.datasets.load_ahdc(TINY)
    units = data.units
    assert units.index.tolist() == [f"{n:012}" for n in range(1, 9)]
    assert units["n_ratings"].tolist() == [3, 2, 3, 0, 0, 0, 2, 1]
    np.testing.assert_allclose(units["observed"], [2 / 3, 1 / 2, 2 / 3, np.nan, np.nan, np.nan, 0, 1])
    assert units.crs.to_epsg() == 4269
    assert [shape.area * 64**2 for shape in units.geometry] == [1, 1, 1, 0.75, 1, 1, 1, 2]
    assert data.nug.n_edges == 8
    assert not any("neighbour list" in note for note in data.notes)


@pytest.mark.parametrize("name", ["tiny_tapply.Rbin", "tiny_tapply_factor.Rbin"])
def test_ratings_from_tapply_are_matched_by_name_and_need_no_neighbour_list(name):
    with pytest.warns(mg.DataWarning, match="lacks nug_bg270"):
        units = mg.datasets.load_ahdc(TINY.with_name(name)).units
    assert units.index.is_monotonic_decreasing
    pd.testing.assert_frame_equal(units.sort_index(), mg.datasets.load_ahdc(TINY).units)


@pytest.mark.parametrize("name", ["tiny_split.Rbin", "tiny_split_unnamed.Rbin"])
def test_a_list_with_missing_or_empty_names_goes_by_position(name):
    units = mg.datasets.load_ahdc(TINY.with_name(name)).units
    pd.testing.assert_frame_equal(units, mg.datasets.load_ahdc(TINY).units)


def test_a_repeated_name_is_refused_and_not_dropped(tmp_path):
    content = gzip.decompress(TINY.with_name("tiny_tapply.Rbin").read_bytes())
    start, _, end = content.rpartition(b"000000000002")
    (tmp_path / "twice.Rbin").write_bytes(start + b"000000000001" + end)
    with pytest.raises(mg.InputError, match="one element for each"):
        mg.datasets.load_ahdc(tmp_path / "twice.Rbin")


def test_a_neighbour_list_that_cannot_be_used_only_warns(altered):
    with pytest.warns(mg.DataWarning, match="outside 1 to 8"):
        assert altered("nug_bg270", lambda nug: [np.array([9])] * 8).nug.n_edges == 8


def test_other_counts_warn_and_are_not_called_the_papers():
    with pytest.warns(mg.DataWarning, match=r"units 8 \(paper: 615\); ratings 11 \(paper: 9,469\)"):
        data = mg.datasets.load_ahdc(TINY)
    assert "is not the data that the paper describes" in data.notes[0]
    assert not data.simulated
    assert mg.datasets.load_ahdc(TINY, simulated=True).simulated


def test_a_name_that_says_simulated_is_believed(tmp_path):
    assert mg.datasets.load_ahdc(shutil.copy(TINY, tmp_path / "Simulated.Rbin")).simulated


def test_another_neighbour_list_warns(altered):
    with pytest.warns(mg.DataWarning, match="neighbour list") as caught:
        altered("nug_bg270", lambda nug: [*nug.elements[:7], np.array([4])])
    assert any("1 edge only in the file ('000000000004-000000000008')" in str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("y_bg270", lambda y: y.elements[1:], "one element for each of the 8 units"),
        ("y_bg270", lambda y: [np.array([2.0])] * 8, "not only 0 and 1"),
        ("y_bg270", lambda y: [np.array(["big"])] * 8, "other than vectors of numbers"),
        ("y_bg270", lambda y: y._replace(names=["9", *y.names[1:]]), "only some of the names"),
        ("y_bg270", lambda y: y._replace(names=[None, *y.names[1:]]), "not in their order"),
        ("bg270", lambda frame: {"geometry": frame["geometry"]}, "GEOID column"),
    ],
)
def test_another_layout_is_refused(altered, name, change, message):
    with pytest.raises(mg.InputError, match=message):
        altered(name, change)


def test_other_files_are_refused(tmp_path):
    (tmp_path / "cut").write_bytes(TINY.read_bytes()[:500])
    rdata.write_rda(tmp_path / "other", {"x": [1]})
    for name, message in {"cut": "not a whole R", "other": "lacks 'bg270'", "absent": "no file"}.items():
        with pytest.raises(mg.InputError, match=message):
            mg.datasets.load_ahdc(tmp_path / name)


def test_the_export_loads_as_the_same_data(tmp_path):
    data = mg.datasets.load_ahdc(TINY, export=tmp_path / "wow!/out")
    (tmp_path / "wow!/out").rename(tmp_path / "out")
    again = mg.load(
        tmp_path / "out/block_groups.shp", tmp_path / "out/ratings.csv", id="GEOID", rating="garbage"
    )
    pd.testing.assert_frame_equal(again.units.drop(columns="geometry"), data.units.drop(columns="geometry"))
    assert again.nug == data.nug


def test_the_stand_in_has_the_papers_counts_and_is_simulated_under_any_name(shared, tmp_path):
    renamed = shutil.copy(shared / "data/columbus/simulated_clean_data.Rbin", tmp_path / "clean_data.Rbin")
    with warnings.catch_warnings():
        warnings.simplefilter("error", mg.DataWarning)
        data = mg.datasets.load_ahdc(renamed)
    counts = data.units["n_ratings"]
    assert (len(counts), counts.sum(), (counts == 0).sum(), data.nug.n_edges) == (615, 9469, 34, 1685)
    assert data.simulated
    assert "not those of the AHDC study" in data.notes[0]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked += 1
        fault, body = self.server.fault, TINY.read_bytes()
        if fault == "silent":
            self.server.finished.wait()
            return
        self.send_response(404 if fault == "absent" else 200)
        if fault in (None, "cut"):
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write({"cut": body[:500], "cut unseen": body[:500], "page": b"<html>"}.get(fault, body))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(offline, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.fault, server.finished = 0, None, threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("MDGM_GEO_AHDC_URL", f"http://127.0.0.1:{server.server_port}/clean_data.Rbin")
        yield server
        server.finished.set()
        server.shutdown()


def test_the_download_happens_once(server):
    assert [len(mg.datasets.load_ahdc().units) for _ in range(2)] == [8, 8]
    assert server.asked == 1


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("cut", "connection was cut"),
        ("cut unseen", "not a whole R"),
        ("page", "not a whole R"),
        ("absent", "404"),
        ("silent", "did not answer in time"),
        ("large", "more than 100 bytes"),
    ],
)
def test_a_failed_download_caches_nothing_and_the_next_one_works(server, tmp_path, monkeypatch, fault, cause):
    with monkeypatch.context() as patch:
        patch.setattr(server, "fault", fault)
        if fault == "silent":
            patch.setattr(ahdc, "SILENCE_SECONDS", 0.2)
        if fault == "large":
            patch.setattr(ahdc, "MAX_R_FILE_BYTES", 100)
        with pytest.raises(mg.InputError, match=cause):
            mg.datasets.load_ahdc()
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
    assert len(mg.datasets.load_ahdc().units) == 8


def test_offline_it_says_where_to_get_the_file_and_where_to_put_it(tmp_path):
    place = tmp_path / "cache/ahdc/clean_data.Rbin"
    with pytest.raises(mg.InputError) as error:
        mg.datasets.load_ahdc()
    assert "mdgm-supplement/fbf67bb1f87c26f8deffa2478124fdf51c517d26/code/disorder" in str(error.value)
    assert str(place) in str(error.value)
    place.parent.mkdir(parents=True)
    shutil.copy(TINY, place)
    assert len(mg.datasets.load_ahdc().units) == 8


def test_another_address_does_not_fill_the_place_of_the_authors_file(server, monkeypatch):
    mg.datasets.load_ahdc()
    monkeypatch.setenv("MDGM_GEO_AHDC_URL", "off")
    with pytest.raises(mg.InputError, match="not downloaded"):
        mg.datasets.load_ahdc()
