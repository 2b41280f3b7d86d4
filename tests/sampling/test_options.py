import numpy as np
import pandas as pd
import pytest
import xarray as xr
from small_data import halves, quiet_fit, rated_lattice

import mdgm_geo as mg

DATA = rated_lattice()
A, B, C = DATA.units.index[:3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "st"}, "no model 'st'. Choose from 'mdgm-st'"),
        ({"family": "binomial"}, "no family"),
        ({"classes": 1}, "classes must be a whole number from 2 to 32"),
        ({"classes": 2.5}, "classes"),
        ({"chains": 0}, "chains"),
        ({"draws": 0}, "draws"),
        ({"warmup": -1}, "warmup"),
        ({"seed": -1}, "seed"),
        ({"draws": 10**8}, "GiB"),
        ({"method": "exchange"}, "only to model 'mrf'"),
        ({"priors": {"mu": (0, 1)}}, "takes 'beta', 'eta'"),
        ({"priors": {"eta": (0, 1)}}, "positive shapes"),
        ({"priors": {"beta": np.nan}}, "finite"),
        ({"start": {"eta": [0.9, 0.1]}}, "must rise"),
        ({"start": {"eta": [0, 0.5]}}, "strictly between"),
        ({"start": {"beta": 0}}, "positive"),
        ({"start": {"field": [2] * 36}}, "a class, 0 to 1"),
        ({"edge_weights": {(A, B): 2}, "model": "amrf"}, "only to model 'mdgm-st'"),
        ({"edge_weights": {(A, "nowhere"): 2}}, "nowhere"),
        ({"edge_weights": {(A, C): 2}}, "not neighbours"),
        ({"edge_weights": {(A, B): 0}}, "not a positive number"),
        ({"edge_weights": {(A, B): 2, (B, A): 3}}, "twice"),
        ({"edge_weights": "length"}, "'border'"),
        ({"checkpoint": "no/such/folder/file"}, "Cannot write"),
    ],
)
def test_impossible_options_are_refused_before_any_compiling(options, message, monkeypatch):
    monkeypatch.setattr(
        "mdgm_geo.sampling.workers.advance", lambda *_: pytest.fail("the sampler was reached")
    )
    with pytest.raises(mg.InputError, match=message):
        mg.fit(DATA, **{"model": "mdgm-st"} | options)


@pytest.mark.parametrize("model", ["mdgm-st", "amrf"])
def test_the_seed_alone_decides_the_draws(model):
    one, in_turns, many = (quiet_fit(DATA, model=model, seed=7, threads=threads) for threads in (1, 3, 4))
    xr.testing.assert_identical(one.trace, in_turns.trace)
    xr.testing.assert_identical(one.trace, many.trace)
    assert not np.array_equal(
        one.trace["posterior/beta"], quiet_fit(DATA, model=model, seed=8).trace["posterior/beta"]
    )


def test_a_fit_without_a_seed_records_the_one_it_drew():
    first = quiet_fit(DATA, seed=None)
    xr.testing.assert_identical(first.trace, quiet_fit(DATA, seed=first.settings["seed"]).trace)


def test_chains_start_apart_unless_given_a_start():
    def first_etas(**options):
        return quiet_fit(rated_lattice(30, 2), warmup=0, draws=1, chains=8, **options).trace["posterior/eta"][
            :, 0
        ]

    posterior_sd = quiet_fit(rated_lattice(30, 2)).summary().loc["eta[0]", "sd"]
    assert first_etas()[:, 0].std() > 2 * posterior_sd
    assert (first_etas(start={"eta": [0.3, 0.6]}) == [0.3, 0.6]).all()


def test_a_starting_field_is_aligned_by_id():
    field = pd.Series(halves(), DATA.units.index)
    by_id, in_order = (quiet_fit(DATA, start={"field": given}) for given in (field[::-1], halves()))
    xr.testing.assert_identical(by_id.trace, in_order.trace)


def test_running_sums_equal_those_of_the_kept_draws():
    fit = quiet_fit(rated_lattice(14, 2), classes=3, draws=333, keep_field=True)
    z, eta = fit.trace["field/z"].to_numpy(), fit.trace["posterior/eta"].to_numpy()
    predicted = np.take_along_axis(eta, z.astype(int), axis=2)
    differ = z[..., fit.data.nug.pairs[:, 0]] != z[..., fit.data.nug.pairs[:, 1]]
    assert z.shape == (4, 333, 196)
    assert (np.diff(eta) >= 0).all()
    np.testing.assert_allclose(fit.units["p_2"], (z == 2).mean(axis=(0, 1)))
    np.testing.assert_allclose(fit.units["predicted"], predicted.mean(axis=(0, 1)))
    np.testing.assert_allclose(fit.units["predicted_sd"], predicted.std(axis=(0, 1)))
    np.testing.assert_allclose(fit.edges["boundary"], differ.mean(axis=(0, 1)), atol=1e-12)
    np.testing.assert_allclose(fit.trace["posterior/match_share"], 1 - differ.mean(axis=2))


def test_edge_weights_reach_the_right_edges():
    table = pd.DataFrame({"id_a": [C], "id_b": [B], "weight": [1000]})
    edges = quiet_fit(DATA, edge_weights=table).edges.set_index(["id_a", "id_b"])
    assert (
        edges["inclusion"].idxmax() == edges["prior_inclusion"].idxmax() == edges["weight"].idxmax() == (B, C)
    )
    assert edges.loc[(B, C), "inclusion"] > 0.99


def test_border_weights_are_lengths_over_their_mean():
    units = DATA.units.assign(rating=halves())
    units.geometry = units.scale(3, 1, origin=(0, 0))
    edges = quiet_fit(mg.load(units, rating="rating", crs=32617), edge_weights="border").edges
    side_by_side = edges["id_a"].str.split("c").str[0] == edges["id_b"].str.split("c").str[0]
    np.testing.assert_allclose(edges["weight"], np.where(side_by_side, 0.5, 1.5), rtol=1e-3)


def test_progress_goes_to_standard_error(capsys):
    quiet_fit(DATA, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "700/700" in err
