"""The package inside a user's own program: pickles, NumPy's types, and the state that the process shares."""

import copy
import csv
import inspect
import os
import pickle
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from figures import quick_fit, survey, town
from toy_maps import strip

import mdgm_geo as mg
from mdgm_geo.figures.basemap import tile_provider
from mdgm_geo.fitted import save_at_once
from mdgm_geo.system.files import cache_folder

pytestmark = pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning", "ignore::mdgm_geo.DataWarning")

SHORT = {"draws": 40, "warmup": 20, "seed": 1, "progress": False}


def copies(thing):
    return pickle.loads(pickle.dumps(thing)), copy.deepcopy(thing), copy.copy(thing)


@pytest.mark.parametrize("model", ["mdgm-st", "mdgm-graded"])
@pytest.mark.parametrize("saved", [False, True])
def test_a_used_fit_pickles_and_copies(tmp_path, model, saved):
    fit = quick_fit(survey() if model == "mdgm-graded" else town(), model=model)
    if saved:
        fit.save(tmp_path / "fit.nc")
        fit = mg.read_fit(tmp_path / "fit.nc")
        (tmp_path / "fit.nc").unlink()
    draws, units, edges, text = fit.unit_draws(), fit.units, fit.edges, repr(fit)
    for other in copies(fit):
        xr.testing.assert_identical(other.unit_draws(), draws)
        assert other.units.equals(units) and other.edges.equals(edges) and repr(other) == text
        other.save(tmp_path / "again.nc")
        assert mg.read_fit(tmp_path / "again.nc").units.equals(units)


def test_data_pickle_alike_after_use_and_a_copy_gives_the_same_draws():
    data = survey()
    before = set(data.__getstate__())
    edges, fit = data.edges, quick_fit(data, model="mdgm-graded")
    assert set(data.__getstate__()) == before
    for other in copies(data):
        assert other.edges.equals(edges)
        assert quick_fit(other, model="mdgm-graded").units.equals(fit.units)


def test_every_other_result_pickles_and_copies():
    data = town()
    results = [
        mg.cross_validate(data, models="amrf", folds=2, **SHORT),
        mg.study("missing-data", replicates=1, betas=0.4, models="amrf", **SHORT),
        mg.predictive_check(quick_fit(data)),
        mg.graphs.draw_spanning_tree(data, seed=1),
        data.nug,
        mg.InputError("why"),
    ]
    for result in results:
        text = repr(result)
        assert [repr(other) for other in copies(result)] == [text] * 3


@pytest.mark.parametrize("value", [True, False])
def test_numpys_booleans_do_what_pythons_do(tmp_path, value):
    table = pd.DataFrame({"GEOID": list("abc"), "y": [0, 1, 1]})
    units = strip(list("abc")).assign(ALAND=1)

    def results(flag):
        switches = [
            name
            for name, given in inspect.signature(mg.load).parameters.items()
            if "bool" in str(given.annotation)
        ]
        data = mg.load(units, table, id="GEOID", **dict.fromkeys(switches, flag))
        fit = quick_fit(
            town(), model="mdgm-graded" if flag else "amrf", spread=flag, keep_field=flag, progress=flag
        )
        fit.save(tmp_path / "fit.nc")
        models = [{"model": "mdgm-graded", "covariates": flag, "groups": flag, "spread": np.True_}]
        cv = mg.cross_validate(survey(), models=models, folds=2, shuffle=flag, out=tmp_path / "cv", **SHORT)
        return (
            repr(data),
            data.notes,
            mg.read_fit(tmp_path / "fit.nc").settings,
            repr(cv),
            tile_provider(flag),
        )

    assert results(np.bool_(value)) == results(value)


def test_a_long_cell_is_read_and_the_csv_modules_limit_stays(tmp_path):
    limit = csv.field_size_limit()
    assert limit < 200_000
    (tmp_path / "ratings.csv").write_text(f"GEOID,y,note\na,1,{'x' * 200_000}\n")
    assert mg.load(strip(["a", "b"]), tmp_path / "ratings.csv", rating="y").units.n_ratings.sum() == 1
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize("scheme", ["natural_breaks", "fisher_jenks_sampled", "max_p"])
def test_a_schemes_breaks_neither_follow_nor_move_the_users_random_numbers(scheme):
    lattice = mg.simulate.lattice(12, 12)
    data = mg.simulate.ratings(
        lattice, np.zeros(144, int), family="gaussian", mu=[0, 1], sigma=[1, 1], seed=1
    )
    breaks = set()
    for seed in range(3):
        np.random.seed(seed)  # noqa: NPY002
        ax = mg.plot_observed(data, scheme=scheme, k=7)
        breaks.add(tuple(ax.collections[0].norm.boundaries))
        plt.close(ax.figure)
        assert np.random.random() == np.random.RandomState(seed).random()  # noqa: NPY002
    assert len(breaks) == 1


def test_a_tilde_in_the_report_and_the_cache_is_the_home_folder(tmp_path, monkeypatch):
    fit = quick_fit(town(), model="amrf")
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    assert mg.write_report(fit, "~/report.html") == tmp_path / "report.html"
    monkeypatch.setenv("MDGM_GEO_CACHE", "~/cache")
    assert cache_folder("tiles") == tmp_path / "cache/tiles"


def test_without_the_compiler_fits_are_read_and_only_sampling_is_refused(tmp_path):
    fit = quick_fit(survey(), model="mdgm-graded")
    save_at_once(fit, tmp_path / "fit.nc")
    script = """
import mdgm_geo as mg
from mdgm_geo.cli import main
fit = mg.read_fit("fit.nc")
print(fit, fit.edges["lift"].abs().sum().round(9), fit.ranks()["rank"].sum())
main(["demo"])
"""
    environment = {**os.environ, "PYTHONPATH": str(Path(mg.__file__).parents[1]), "NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == f"{fit} {fit.edges['lift'].abs().sum().round(9)} {fit.ranks()['rank'].sum()}\n"
    assert done.returncode == 2
    assert done.stderr.startswith("Error: NUMBA_DISABLE_JIT is set")
