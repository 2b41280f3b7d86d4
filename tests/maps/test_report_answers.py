"""The report's tables and embedded data, against what the fit itself answers."""

import numpy as np
import pytest
from figures import areal, panel_fit, quick_fit, rook_pairs, squares
from reports import agrees, payload_of, section, tables_of, text_of, write_unrendered

import mdgm_geo as mg
from mdgm_geo.answers.inquiry import Inquiry
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.report import answers
from mdgm_geo.report.cells import chances

ESTIMATE, COLUMNS = "Estimate (90% interval)", ["predicted", "predicted_q05", "predicted_q95"]


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    path = tmp_path_factory.mktemp("answers") / "report.html"
    return panel_fit(), write_unrendered(panel_fit(), path, by="ward", threshold=0.47)


def percent(text):
    return float(text.strip("<>%"))


def test_the_highest_and_the_lowest_have_the_fits_estimates_ranks_and_chances(years):
    fit, path = years
    highest, lowest = tables_of(path, "highest")
    units, ranks, draws = fit.units, fit.ranks(), fit.unit_draws()
    above = (draws > draws.mean("unit")).mean(["chain", "draw"]).to_series()
    order = units["predicted"].sort_values(ascending=False).index.tolist()
    assert [name.split()[0] for name in highest] == order
    assert [name.split()[0] for name in lowest] == order[::-1][:10]
    for id, row in zip(order, highest.values(), strict=True):
        assert agrees(row[ESTIMATE], 100 * units.loc[id, COLUMNS])
        assert agrees(row["Rank (90% interval)"], ranks.loc[id])
        assert percent(row["Chance above the map's level"]) == pytest.approx(100 * above[id], abs=1.001)
        assert percent(row["Chance above 47%"]) == pytest.approx(100 * fit.exceedance(0.47)[id], abs=1.001)


def test_the_hot_spots_are_the_fits_in_each_period(years):
    fit, path = years
    last = fit.at(2024).hot_spots(0.47, since=2022)
    found = [fit.hot_spots(0.47), fit.hot_spots(0.47, below=True), last]
    for table, spots in zip(tables_of(path, "spots"), found, strict=True):
        for row, (_, spot) in zip(table.values(), spots.iterrows(), strict=True):
            assert agrees(row[ESTIMATE], 100 * spot[COLUMNS]) and int(row["Places"]) == spot["n_units"]
            assert row.get("Status") == spot.get("status")
    column = payload_of(path)["views"]["2024", None]["columns"]["hot spot"]
    named = {id: f"{number} ({row.status})" for number, row in last.iterrows() for id in row.units}
    assert column == [named.get(id, "") for id in fit.units.index]


def test_the_larger_areas_and_the_change_are_the_fits(years):
    fit, path = years
    (areas,), (levels, _, units, _, changed) = tables_of(path, "areas"), tables_of(path, "change")
    ends = fit.at(2022), fit.at(2024)
    by_unit, by_ward = mg.change(*ends), mg.change(*ends, by="ward")
    amount, columns = "Change in points (90% interval)", ["change", "change_q05", "change_q95"]
    for ward in (0, 1):
        assert agrees(areas[str(ward)][ESTIMATE], 100 * fit.aggregate("ward").loc[ward, COLUMNS])
        assert agrees(changed[str(ward)][amount], 100 * by_ward.loc[ward, columns])
        assert agrees(changed[str(ward)]["In 2024"], [100 * ends[1].aggregate("ward")["predicted"][ward]])
    assert agrees(levels["2023"][ESTIMATE], 100 * fit.trend().loc["2023", COLUMNS])
    assert [name.split()[0] for name in units] == by_unit["change"].nsmallest(10).index.tolist()
    for name, row in units.items():
        assert agrees(row[amount], 100 * by_unit.loc[name.split()[0], columns]) and row["Direction"] == "fell"


def test_what_would_take_too_long_is_left_out_and_the_page_says_so(monkeypatch):
    fit = panel_fit()
    everything, said = answers.answers_by_choice(Inquiry(fit), fit)
    assert len(everything) == 4 and not said and all(one.ranks is not None for one in everything.values())
    monkeypatch.setattr(answers, "_MOST_FOR_ALL_VIEWS", 1000)
    monkeypatch.setattr(answers, "_MOST_FOR_RANKS", 1000)
    some, said = answers.answers_by_choice(Inquiry(fit), fit)
    assert list(some) == [(None, None), ("2024", None)] and all(one.ranks is None for one in some.values())
    assert "only for the periods" in said[0] and "Ranks are left out" in said[1]


def test_a_page_too_heavy_for_every_period_holds_some_and_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(answers, "_MOST_CELLS", 1)
    path = write_unrendered(panel_fit(), tmp_path / "report.html")
    assert [period for period, _ in payload_of(path)["views"]] == [None, "2022", "2024"]
    assert "the page holds 2 of the 3 periods" in text_of(section(path, "maps"))


def test_a_standardised_view_is_reported_under_its_standard(graded, tmp_path):
    with pytest.warns(mg.DataWarning, match="no estimate for 2 units"):
        ratio = graded.standardised("expected")
    path = write_unrendered(ratio, tmp_path / "report.html")
    view = payload_of(path)["views"][None, None]
    main, units = view["maps"]["The estimates"], ratio.units
    assert "relative to expected, standardised for tenure" in main["title"]
    assert main["low"] * main["high"] == pytest.approx(1)
    known = units["predicted"].notna().to_numpy()
    assert ((main["shades"][known] > 50) == (units["predicted"][known] > 1)).all()
    assert agrees(view["columns"]["estimate"][0], [units["predicted"].iloc[0]])
    assert agrees(view["columns"]["observed"][0], [units["observed"].iloc[0]])


@pytest.mark.long
def test_where_nothing_stands_out_no_place_is_named(tmp_path):
    ratings = Ratings.tally(36, np.repeat(np.arange(36), 2), [0, 1] * 36, count=10)
    fit = quick_fit(areal(squares(6), rook_pairs(6), ratings=ratings), model="mdgm-graded")
    path = write_unrendered(fit, tmp_path / "report.html")
    assert not tables_of(path, "highest") and not tables_of(path, "spots")
    assert "There is none" in text_of(section(path, "spots"))
    assert "For all 36, the data cannot tell" in text_of(section(path, "chances"))


def test_a_chance_that_is_not_credible_never_reads_as_if_it_were():
    written = chances([0.004, 0.05, 0.051, 0.5, 0.949, 0.95, 0.996, np.nan]).tolist()
    assert written == ["<1%", "5%", "6%", "50%", "94%", "95%", ">99%", "none"]
