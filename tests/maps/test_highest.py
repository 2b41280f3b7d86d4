import numpy as np
import pandas as pd
import pytest
from figures import panel_fit, pixels, quick_fit, words

import mdgm_geo as mg
from mdgm_geo.data.areal import reworded


def rows(ax):
    """Return what is drawn of each place, by name."""
    names = [label.get_text() for label in ax.get_yticklabels()]
    low, high = np.array(ax.collections[0].get_segments())[..., 0].T
    support = [text.get_text() for text in ax.texts[1 : len(names) + 1]]
    drawn = {"predicted": ax.lines[0].get_xdata(), "predicted_q05": low, "predicted_q95": high}
    return pd.DataFrame(drawn | {"support": support}, names)


def assert_shows(ax, table, factor=1):
    drawn = rows(ax).drop(columns="support")
    assert drawn.to_numpy() == pytest.approx(factor * table[drawn.columns].to_numpy())


@pytest.fixture(scope="module")
def sids():
    data = reworded(mg.datasets.load_nc_sids(label="NAME"), quantity=r"deaths $\frac{")
    return quick_fit(data, family="poisson", chains=2)


@pytest.mark.parametrize("lowest", [False, True])
def test_it_draws_the_ends_of_a_views_table(lowest):
    view = panel_fit().at(2023)
    ax = mg.plot_highest(view, n=5, lowest=lowest)
    table = view.units.sort_values("predicted", ascending=lowest).head(5)
    assert_shows(ax, table)
    assert rows(ax)["support"].to_dict() == table["n_ratings"].astype(str).to_dict()
    assert ax.lines[1].get_xdata()[0] == pytest.approx(view.aggregate("all")["predicted"].item())
    assert f"Litter in 2023: the 5 {'lowest' if lowest else 'highest'} of 16 units" in words(ax)
    assert " tie" not in words(ax)


def test_larger_areas_take_the_weights_and_so_does_the_whole_map():
    fit = panel_fit()
    weights = pd.Series(np.arange(16.0), fit.units.index)
    ax = mg.plot_highest(fit, by="ward", weights=weights)
    assert_shows(ax, fit.aggregate("ward", weights=weights).sort_values("predicted", ascending=False))
    assert ax.lines[1].get_xdata()[0] == pytest.approx(
        fit.aggregate("all", weights=weights)["predicted"].item()
    )
    assert "2 areas, highest first" in words(ax)


def test_counts_have_names_events_and_a_round_rate_and_the_ties_are_told(sids):
    ax = mg.plot_highest(sids)
    table = sids.units.sort_values("predicted", ascending=False, kind="stable").head(20)
    assert_shows(ax, table, 100_000 if "per 100,000" in words(ax) else 1000)
    assert list(rows(ax).index) == list(table["NAME"]) and rows(ax).loc["Anson", "support"] == "15"
    assert f"class probably holds {(sids.units['p_1'] > 0.5).sum()} units" in words(ax)
    pixels(ax.figure)
    used = ax.figure.get_tightbbox()
    assert (used.min >= 0).all() and (used.max <= ax.figure.get_size_inches()).all()


def test_few_events_are_withheld_and_so_is_a_total_that_would_give_them_away(sids):
    events = pd.Series(sids.data.ratings.value, sids.units["NAME"])
    support = rows(mg.plot_highest(sids, n=100, suppress=5))["support"]
    assert support.to_dict() == events.map(lambda n: f"{n:.0f}" if n >= 5 else "withheld").to_dict()
    few, area = events.index[events == 3], pd.Series("rest", events.index)
    area[["Anson", few[0]]], area[["Robeson", *few[1:3]]] = "one hidden", "two hidden"
    support = rows(mg.plot_highest(sids, by=area.set_axis(sids.units.index), suppress=5))["support"]
    assert support[["one hidden", "two hidden"]].tolist() == ["withheld", f"{events['Robeson'] + 6:.0f}"]


def test_a_unit_with_no_prediction_is_counted(graded):
    assert "Left out, with no prediction: 1 unit" in words(mg.plot_highest(graded))


@pytest.mark.parametrize("options", [{"n": 0}, {"n": 2.5}, {"n": 201}, {"per": -1}, {"suppress": -1}])
def test_bad_options_are_refused(st, options):
    with pytest.raises(mg.InputError, match=f"^{next(iter(options))} "):
        mg.plot_highest(st, **options)
