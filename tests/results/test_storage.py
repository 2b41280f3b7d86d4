import errno
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from geopandas.testing import assert_geodataframe_equal
from small_data import quiet_fit, rated_lattice, with_ratings

import mdgm_geo as mg

FIXTURES = Path(__file__).parents[1] / "fixtures"
AWKWARD = ["=1+1", "+44", "-7", "@sum", "NA", "007", "São $x$ <b>", "nan", "2020-01-01"]


def awkward_data():
    words = {"labels": ("=no", "nan", "Très"), "scale": (1.0, 2.0, 3.0), "positive": (3.0,), "name": "<q1>"}
    data = with_ratings(9, [(i, i + 1) for i in range(7)], [0, 0, 1, 4, 5, 8], [1, 2, 1, 3, 3, 2], **words)
    geometry = data.geometry.set_axis(pd.Index(AWKWARD, name="id")).set_crs(3857, allow_override=True)
    return replace(data, geometry=geometry, notes=("A note.",))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (awkward_data(), {"family": "ordinal"}),
        (with_ratings(2, [(0, 1)], [0, 1], [3, 9], exposure=[1.5, 2.5]), {"family": "poisson"}),
        (with_ratings(1, [], [], []), {"model": "amrf"}),
    ],
)
def test_a_fit_comes_back_whole(data, options, tmp_path):
    fit = quiet_fit(data, **options)
    fit.save(tmp_path / "fit.nc")
    read = mg.read_fit(tmp_path / "fit.nc")
    assert_geodataframe_equal(read.units, fit.units)
    assert_geodataframe_equal(read.edges, fit.edges)
    assert read.summary().equals(fit.summary())
    assert (repr(read), repr(read.data), read.data.notes) == (repr(fit), repr(data), data.notes)
    read.save(tmp_path / "fit.nc")
    xr.testing.assert_identical(mg.read_fit(tmp_path / "fit.nc").trace, read.trace)
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]


def test_format_1_opens():
    fit = mg.read_fit(FIXTURES / "fit_v1.nc")
    assert (fit.model, fit.family, fit.settings["seed"], fit.data.simulated) == (
        "mdgm-st",
        "bernoulli",
        1,
        True,
    )
    assert list(fit.units.index) == AWKWARD
    assert fit.units.crs == 3857
    assert fit.units["n_ratings"].tolist() == [2, 1, 0, 0, 1, 1, 0, 0, 1]
    assert list(fit.summary().index) == ["beta", "eta[0]", "eta[1]", "match_share"]
    np.testing.assert_allclose(fit.units["p_1"], fit.trace["field/z"].mean(["chain", "draw"]))
    np.testing.assert_allclose(fit.edges[["inclusion", "prior_inclusion"]], 1)


def test_arviz_reads_the_trace_and_the_file(tmp_path):
    fit = quiet_fit(rated_lattice())
    fit.save(tmp_path / "fit.nc")
    # ArviZ 0.x, which Python 3.11 gets, takes a DataTree through its own converter.
    in_memory = arviz.from_datatree(fit.trace) if arviz.__version__.startswith("0.") else fit.trace
    for trace in (in_memory, arviz.from_netcdf(tmp_path / "fit.nc")):
        theirs = arviz.summary(trace, round_to="none")
        for column in ("mean", "ess_bulk", "r_hat"):
            np.testing.assert_allclose(theirs[column].astype(float), fit.summary()[column], rtol=1e-6)


def test_files_that_cannot_be_read_say_why(tmp_path):
    path, whole = tmp_path / "fit.nc", (FIXTURES / "fit_v1.nc").read_bytes()
    with pytest.raises(mg.InputError, match="no file"):
        mg.read_fit(path)
    for content in (b"", b"id,rating\n", whole[: len(whole) // 2], whole[:-1]):
        path.write_bytes(content)
        with pytest.raises(mg.InputError, match="truncated"):
            mg.read_fit(path)
    xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(mg.InputError, match="not a fit"):
        mg.read_fit(path)
    newer = mg.read_fit(FIXTURES / "fit_v1.nc")
    newer.trace.attrs["format_version"] = 99
    newer.save(path)
    with pytest.raises(mg.InputError, match="format 99, from a newer"):
        mg.read_fit(path)


@pytest.fixture
def saved(tmp_path):
    mg.read_fit(FIXTURES / "fit_v1.nc").save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_damage_anywhere_is_refused_before_hdf5_sees_it(saved, monkeypatch):
    whole = saved.read_bytes()
    monkeypatch.setattr(xr, "open_datatree", lambda *_, **__: pytest.fail("parsed"))
    size = len(whole)
    places = [*range(100), *range(100, size - 60, 211), *range(size - 60, size)]
    versions = [
        *(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in places),
        *(whole[:at] + bytes(512) + whole[at + 512 :] for at in places),
        *(whole[:at].ljust(size, b"\0") for at in places[1:] if at > 42),
        *(whole[:at] for at in places),
        whole + b"more",
        whole.replace(b"mdgm-geo sha256\n", bytes(16)),
    ]
    for content in set(versions) - {whole}:
        saved.write_bytes(content)
        with pytest.raises(mg.InputError, match="damaged"):
            mg.read_fit(saved)


def test_a_fit_that_xarray_copied_or_added_to_opens(saved, tmp_path):
    units = mg.read_fit(saved).units
    with xr.open_datatree(saved) as tree:
        tree.to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    xr.Dataset({"mine": ("x", np.arange(999.0))}).to_netcdf(saved, "a", group="mine", engine="h5netcdf")
    assert mg.read_fit(tmp_path / "copy.nc").units.equals(units)
    assert mg.read_fit(saved).units.equals(units)
    assert "mine" in mg.read_fit(saved).trace.children


def test_a_variables_own_encoding_is_kept(saved):
    fit = mg.read_fit(saved)
    fit.trace["extra"] = xr.Dataset({"a": xr.Variable("x", np.zeros(10**5), encoding={"zlib": True})})
    fit.save(saved)
    assert saved.stat().st_size < 10**5


def test_a_full_disk_is_named_and_costs_nothing(saved, file_size_limit):
    fit, before = mg.read_fit(saved), saved.read_bytes()
    for size in (0, 2000, len(before) - 1):
        with pytest.raises(OSError, match=saved.parent.name) as caught, file_size_limit(size):
            fit.save(saved)
        assert caught.value.errno == errno.EFBIG
        assert [path.read_bytes() for path in saved.parent.iterdir()] == [before]


SHORT_OF_MEMORY = """
import resource, sys
import numpy as np, xarray as xr
from mdgm_geo.posterior.storage import write_tree
tree = xr.DataTree.from_dict({"field": xr.Dataset({"z": ("a", [0]), "big": ("x", np.ones(20_000_000))})})
write_tree(tree.isel(x=[0]), sys.argv[1])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 80_000_000,) * 2)
write_tree(tree, sys.argv[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on memory")
def test_too_little_memory_to_save_is_an_error_and_no_crash(tmp_path):
    command = [sys.executable, "-c", SHORT_OF_MEMORY, tmp_path / "fit.nc"]
    done = subprocess.run(command, cwd=FIXTURES.parents[1], capture_output=True, text=True)
    assert done.returncode == 1
    assert "too little memory left to save" in done.stderr


def test_a_failed_save_leaves_the_earlier_file(tmp_path):
    fit = mg.read_fit(FIXTURES / "fit_v1.nc")
    fit.save(tmp_path / "fit.nc")
    before = (tmp_path / "fit.nc").read_bytes()
    fit.trace["edges"]["unsavable"] = xr.DataArray(np.array([{}, 1], object))
    with pytest.raises((ValueError, TypeError)):
        fit.save(tmp_path / "fit.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
