import matplotlib.pyplot as plt
import numpy as np
import pytest
from figures import quick_fit, survey, town, words

import mdgm_geo as mg
from mdgm_geo.figures.plots.diagnostics import _extremes


def test_boxes_show_each_fits_quantiles_in_its_colour(st, amrf):
    figure = mg.plot_parameters(st, amrf)
    eta, match_share = figure.axes
    for i, (fit, entry) in enumerate(zip((st, amrf), figure.legends[0].get_patches(), strict=True)):
        posterior = fit.trace["posterior"]
        for box, draws in [
            (eta.patches[2 * i], posterior["eta"][..., 0]),
            (eta.patches[2 * i + 1], posterior["eta"][..., 1]),
            (match_share.patches[i], posterior["match_share"]),
        ]:
            assert box.get_path().get_extents().intervaly == pytest.approx(np.quantile(draws, [0.25, 0.75]))
            assert box.get_facecolor() == entry.get_facecolor()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["MDGM-ST", "aMRF"]


@pytest.mark.parametrize(
    ("family", "positive", "panels", "traces"),
    [
        ("ordinal", (4, 5), ["eta", "Mean score"], 6),
        ("gaussian", None, ["mu", "sigma"], 6),
        ("poisson", None, ["Rate"], 4),
    ],
)
def test_each_family_shows_its_own_parameters(family, positive, panels, traces):
    fit = quick_fit(town(positive=positive), family=family)
    labels = [ax.get_ylabel() for ax in mg.plot_parameters(fit).axes]
    assert all(name in label for name, label in zip([*panels, "match"], labels, strict=True))
    assert len(mg.plot_trace(fit).axes) == traces


def test_fits_of_one_model_are_told_apart(st, three_classes, gaussian):
    legend = mg.plot_parameters([st, three_classes, gaussian]).legends[0]
    assert [text.get_text() for text in legend.get_texts()] == [
        "MDGM-ST, bernoulli, 2 classes",
        "MDGM-ST, bernoulli, 3 classes",
        "MDGM-ST, gaussian, 3 classes",
    ]


def test_fits_with_names_are_told_apart_only_where_they_share_one():
    fits = [quick_fit(town(), model=model, name=name) for model, name in [("mdgm-st", "a"), ("amrf", "a")]]
    fits.append(quick_fit(town(), classes=3, name="b"))
    legend = mg.plot_parameters(fits).legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["a, MDGM-ST", "a, aMRF", "b"]


def test_the_graded_models_parameters_stand_beside_the_classes(st, graded):
    axes = mg.plot_parameters(graded, st).axes
    ticks = [[tick.get_text() for tick in ax.get_xticklabels()] for ax in axes]
    assert ticks == [["0", "1"], ["centre"], ["scale", "spread", "rater"], ["Match share"]]
    quartiles = np.quantile(graded.trace["posterior"]["group_sd"], [0.25, 0.75])
    assert axes[2].patches[2].get_path().get_extents().intervaly == pytest.approx(quartiles)
    assert [ax.get_title().split(":")[0] for ax in mg.plot_trace(graded).axes] == list(graded.summary().index)


@pytest.mark.parametrize(
    ("family", "effect"), [("ordinal", "Odds"), ("poisson", "Rate"), ("gaussian", "Diff")]
)
def test_coefficients_are_drawn_as_their_table_has_them(family, effect):
    fit = quick_fit(survey(family), model="mdgm-graded", family=family)
    ax, table = mg.plot_coefficients(fit), fit.coefficients()
    assert [tick.get_text() for tick in ax.get_yticklabels()] == [
        "income, higher by 10,000",
        "tenure: rents, against owns",
    ]
    assert ax.lines[0].get_xdata() == pytest.approx(table["effect"].to_numpy())
    ends = np.array(ax.collections[0].get_segments())[..., 0]
    assert ends == pytest.approx(table[["effect_q05", "effect_q95"]].to_numpy())
    assert ax.get_xlabel().startswith(effect)
    assert ax.lines[1].get_xdata()[0] == (family != "gaussian")
    unexplained = mg.plot_posterior(fit, column="unexplained").collections[0]
    assert unexplained.norm(float(family != "gaussian")) == pytest.approx(0.5)


def test_no_covariates_no_coefficients(st):
    with pytest.raises(mg.InputError, match="no coefficients"):
        mg.plot_coefficients(st)
    assert not plt.get_fignums()


def test_traces_hold_every_chain(amrf):
    figure = mg.plot_trace(amrf)
    drawn = {ax.get_title().split(":")[0]: [line.get_ydata() for line in ax.lines] for ax in figure.axes}
    assert list(drawn) == ["beta", "eta[0]", "eta[1]", "match_share"]
    np.testing.assert_array_equal(drawn["eta[1]"], amrf.trace["posterior"]["eta"][..., 1])
    assert f"R-hat {amrf.summary().loc['beta', 'r_hat']:.3f}" in figure.axes[0].get_title()


def test_a_long_trace_keeps_its_spikes():
    draws = np.random.default_rng(0).normal(size=(2, 100_003))
    draws[0, 777], draws[1, -1] = 50, -50
    kept = _extremes(draws)
    assert kept.shape[1] <= 5000
    assert 777 in kept[0] and kept[1].max() == 100_002


def test_the_comparison_has_the_papers_three_panels(st, amrf):
    figure = mg.plot_comparison(st, amrf)
    posterior, difference = (ax.collections[0].get_array().data for ax in figure.subfigs[0].axes[:2])
    assert posterior == pytest.approx(st.units["p_1"].to_numpy())
    assert difference == pytest.approx((st.units["p_1"] - amrf.units["p_1"]).to_numpy())
    assert "Match share" in words(figure)


def test_panels_go_on_the_users_axes(st):
    figure, axes = plt.subplots(1, 2)
    assert mg.plot_parameters(st, ax=axes) is figure
    assert len(axes[0].patches) == 2
    with pytest.raises(mg.InputError, match="list of 4 Axes"):
        mg.plot_trace(st, ax=axes)
