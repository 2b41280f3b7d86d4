"""Figures of periods and questions."""

import numpy as np
import pytest
import shapely
from figures import panel_fit, words

import mdgm_geo as mg


@pytest.fixture(scope="module")
def years():
    return panel_fit()


@pytest.fixture(scope="module")
def both():
    return panel_fit(questions=True)


def title(ax):
    return " ".join(ax.get_title().split())


def test_each_map_has_its_own_values_and_all_have_one_scale(both):
    for shown, views in [
        (both, [both.at(period) for period in both.data.periods]),
        (both.at(question="glass"), [both.at(period, question="glass") for period in both.data.periods]),
        (both.at(2023), [both.at(2023, question=question) for question in both.data.questions]),
    ]:
        values = np.array([view.units["predicted"] for view in views])
        for ax, expected in zip(mg.plot_periods(shown).axes[:-1], values, strict=True):
            assert ax.collections[0].get_array().data == pytest.approx(expected)
            assert ax.collections[0].get_clim() == pytest.approx((values.min(), values.max()))


def test_a_scheme_classes_all_periods_together(years):
    maps = mg.plot_periods(years, column="observed", scheme="quantiles", k=3).axes[:3]
    assert len({tuple(ax.collections[0].norm.boundaries) for ax in maps}) == 1
    assert maps[1].collections[0].get_array().mask.sum() == 1


def test_the_trend_draws_its_table_by_area_and_question(both):
    figure = mg.plot_trend(both, "ward", per=1000)
    for ward, ax in enumerate(figure.axes):
        for question, line, bars in zip(both.data.questions, ax.lines, ax.collections, strict=True):
            table = 1000 * both.at(question=question).trend("ward").loc[ward]
            assert line.get_ydata() == pytest.approx(table["predicted"].to_numpy())
            ends = np.array(bars.get_segments())[..., 1]
            assert ends == pytest.approx(table[["predicted_q05", "predicted_q95"]].to_numpy())
    assert figure.axes[0].get_ylim() == figure.axes[1].get_ylim()


def test_the_whole_maps_trend_has_a_line_and_a_key_for_each_question(both):
    (ax,) = mg.plot_trend(both).axes
    for question, line in zip(both.data.questions, ax.lines, strict=True):
        assert line.get_ydata() == pytest.approx(both.at(question=question).trend()["predicted"].to_numpy())
    assert [text.get_text().lower() for text in ax.get_legend().get_texts()] == both.data.questions
    assert title(ax).count("over the whole map") == 1


@pytest.mark.parametrize(("column", "chance"), [("change", "p_rise"), ("local", "p_local_rise")])
def test_the_credible_changes_are_marked_where_they_are(years, column, chance):
    ends = years.at(2022), years.at(2024)
    table, ax = mg.change(*ends), mg.plot_change(*ends, column=column)
    expected = np.exp(table[column]) if column == "local" else table[column]
    assert ax.collections[0].get_array().data == pytest.approx(expected.to_numpy())
    for marker, credible in (("^", table[chance] >= 0.95), ("v", table[chance] <= 0.05)):
        points = [xy for line in ax.lines if line.get_marker() == marker for xy in line.get_xydata()]
        found = [
            table.index[table.intersects(point)][0] for point in shapely.points(np.reshape(points, (-1, 2)))
        ]
        assert sorted(found) == sorted(table.index[credible])
    assert (table[chance].iloc[:4] <= 0.05).all()
    assert not mg.plot_change(*ends, column=column, mark=False).lines


def test_the_change_of_areas_is_mapped(years):
    ends = years.at(2022), years.at(2024)
    ax = mg.plot_change(*ends, by="ward")
    assert ax.collections[0].get_array().data == pytest.approx(
        mg.change(*ends, by="ward")["change"].to_numpy()
    )
    assert title(ax).startswith("Litter, share: change from 2022 to 2024, by ward")


def test_titles_say_which_period_or_that_it_is_an_average(years, both):
    view = years.at(2023)
    for ax, expected in [
        (mg.plot_posterior(years), "Litter, share, average of 2022 to 2024"),
        (mg.plot_exceedance(view, 0.3), "Litter, share, 2023: chance of being above 30%"),
        (mg.plot_ranks(both.at(question="glass")), "Glass, share, average of 2022 to 2024: ranks"),
        (mg.plot_observed(years.data), "Litter, share, all of 2022 to 2024: as observed"),
        (mg.plot_observed(view.data), "Litter, share, 2023: as observed"),
        (mg.plot_difference(view, years.at(2022)), "Litter, share: 2023 minus 2022"),
        (mg.plot_posterior(both, column="reliability"), "how well each unit's level is known"),
    ]:
        assert expected in title(ax)


def test_what_belongs_to_the_whole_fit_never_names_a_views_period(years):
    view = years.at(2023)
    for ax in (mg.plot_posterior(view, column="p_1"), mg.plot_edges(view)):
        assert "lasting from 2022 to 2024" in title(ax) and "2023" not in title(ax)
    for drawn in (mg.plot_predictive_check(view), mg.plot_parameters(view), mg.plot_trace(view)):
        assert "graded, 2023" not in words(drawn)


def test_only_the_slowest_shifts_have_traces(both):
    shifts = both.summary().filter(regex=r"^(period|question|period_question)\[", axis=0)
    drawn = {title(ax).partition(": R-hat")[0] for ax in mg.plot_trace(both).axes}
    assert drawn & {*shifts.index} == {*shifts["ess_bulk"].nsmallest(4).index}


def test_mistakes_are_named(years, st, tmp_path):
    for call, message in [
        (lambda: mg.plot_periods(st), "no periods"),
        (lambda: mg.plot_trend(st), "no periods"),
        (lambda: mg.plot_periods(years, across="question"), "no questions"),
        (lambda: mg.plot_periods(years, column="p_1"), "cannot be mapped"),
        (lambda: mg.plot_posterior(years, column="reliability"), "cannot be mapped"),
        (lambda: mg.plot_change(st, st, column="local"), "two periods of one fit"),
        (lambda: mg.write_report([years.at(2022), years.at(2023)], tmp_path / "r.html"), "whole fits"),
    ]:
        with pytest.raises(mg.InputError, match=message):
            call()


@pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")
def test_of_many_periods_some_are_mapped_at_even_steps():
    town = mg.simulate.lattice(2, 2)
    data = mg.simulate.ratings(town, [0, 0, 1, 1], eta=[0.2, 0.6], n_ratings=5, periods=range(1, 134), seed=1)
    fit = mg.fit(data, chains=1, draws=6, warmup=6, seed=1, progress=False)
    figure = mg.plot_periods(fit)
    assert [ax.get_title() for ax in figure.axes[:-1]] == [str(period) for period in range(1, 134, 12)]
    assert "12 of the 133 periods" in figure.legends[0].get_title().get_text()
