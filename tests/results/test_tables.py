"""The table to print, other chances for intervals, larger areas' ranks, and annual change."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from figures import agency_fit, panel_fit, words
from reports import agrees, payload_of, section, tables_of, text_of, write_unrendered

import mdgm_geo as mg

FIGURES, PREDICTED = ["estimate", "lower", "upper"], ["predicted", "predicted_q05", "predicted_q95"]
ROWS = pd.Series([f"row {i // 4}" for i in range(16)], [f"u{i}" for i in range(16)], name="row")


def draws_of(view):
    return view.unit_draws().to_numpy().reshape(-1, 16)


def relabelled(fit, **panel):
    ratings = replace(fit.data.ratings, panel=replace(fit.data.ratings.panel, **panel))
    return mg.Fit(fit.trace, replace(fit.data, ratings=ratings))


def test_the_table_has_the_data_and_the_intervals_asked_for_rounded():
    fit = panel_fit()
    table = fit.table(per=100, ci=0.5)
    assert [*table] == ["period", "n_ratings", "observed", *FIGURES, "reliable"] and table.index.name == "id"
    assert table["n_ratings"].tolist() == fit.estimates["n_ratings"].tolist()
    last, draws = table[table["period"] == "2024"], 100 * draws_of(fit.at(2024))
    exact = np.array([draws.mean(axis=0), *np.quantile(draws, [0.25, 0.75], axis=0)]).T
    assert last[FIGURES].to_numpy().tolist() == exact.round(1).tolist()
    assert last["observed"].tolist() == (100 * fit.at(2024).units["observed"]).round(1).tolist()
    wide = agency_fit().table(ci=0.99)
    assert wide["reliable"].equals(wide["estimate"] > wide["upper"] - wide["lower"])
    assert not wide.loc["u0", "reliable"].any() and wide.loc["u15", "reliable"].all()


def test_areas_have_their_totals_and_none_that_gives_a_withheld_count_away():
    fit = agency_fit()
    table, areas = fit.at(2022).table(by=ROWS, per=1000), fit.at(2022).aggregate(ROWS)
    assert table[FIGURES].to_numpy() == pytest.approx(1000 * areas[PREDICTED].to_numpy(), abs=0.051)
    assert table.loc["row 1", ["events", "exposure", "observed"]].tolist() == [4 * 24, 4 * 6000, 4]
    assert table["hidden"].tolist() == [True, False, False, False] == table["events"].isna().tolist()
    withheld = fit.at(2022).table(by=ROWS, suppress=25)
    assert withheld["events"].isna().tolist() == [True, True, False, False] == [*withheld["observed"].isna()]


def test_hidden_counts_are_called_hidden_and_rates_are_a_year(tmp_path):
    fit = agency_fit()
    findings, table = fit.findings(per=1000), fit.table()
    known = int(table["events"].sum())
    assert f"at least {known:,} events, with 3 counts hidden, in 16 places" in findings
    assert findings.title.startswith("Cases per 1,000 a year") and "per 1,000 people a year (90%" in findings
    assert "u0" in findings.sections["Lowest"] and "count hidden" in findings.sections["Lowest"]
    assert set(table["measure"]) == {"per 1,000 a year"}
    assert table.loc["u0", ["events", "observed"]].isna().all(axis=None) and table.loc["u0", "hidden"].all()
    assert fit.estimates["hidden"].sum() == 3 and fit.units["hidden"].sum() == 1
    drawn = words(mg.plot_observed(fit, suppress=3))
    assert "Count hidden (1)" in drawn and "No ratings" not in drawn and "Withheld" not in drawn
    assert '"Observed": "hidden"' in fit.explore().get_root().render()

    path = write_unrendered(fit, tmp_path / "report.html", by=ROWS)
    view = payload_of(path)["views"]["2022", None]
    assert view["columns"]["events"][0] == view["columns"]["observed"][0] == "hidden"
    assert view["maps"]["As observed"]["hidden"] and not view["maps"]["As observed"]["missing"]
    assert tables_of(path, "areas")[0]["row 0"]["Events"] == f"at least {table['events'][:12].sum()}"
    assert "What changed from 2022 to 2023?" in section(path, "change")
    assert [*tables_of(path, "change")[0]] == ["2022", "2023", "2024 (partial)"]


def test_a_partial_period_has_estimates_but_is_no_end_of_anything():
    fit = agency_fit()
    sections = fit.findings().sections
    assert "from 2022 to 2023" in sections["Overall"] and "2024 is partial" in sections["Overall"]
    assert not any("2024" in sections.get(heading, "") for heading in ("Trend", "Change", "Latest"))
    assert fit.trend()["partial"].tolist() == [False, False, True] == fit.table()["partial"][:3].tolist()
    assert "2024 (partial)" in words(mg.plot_trend(fit)) and "in 2024 (partial)" in fit.at(2024).findings()
    ratio = draws_of(fit.at(2023)) / draws_of(fit.at(2022))
    assert fit.annual_change()["percent"].to_numpy() == pytest.approx(100 * (ratio.mean(axis=0) - 1))


def test_one_complete_period_has_no_change(tmp_path):
    fit = relabelled(panel_fit(), partial=("2022", "2024")).at(2023)
    path = write_unrendered(fit, tmp_path / "report.html")
    assert "What was the level in each period?" in text_of(section(path, "change"))
    assert not [name for name in payload_of(path)["views"][None, None]["maps"] if "hange" in name]
    sections = relabelled(panel_fit(), partial=("2022", "2024")).findings().sections
    assert "Only 2023 is complete" in sections["Trend"] and not {"Change", "Latest"} & sections.keys()
    with pytest.raises(mg.InputError, match="only 2023 is complete"):
        fit.annual_change()


def test_ci_reaches_the_findings_the_figures_and_the_report(tmp_path):
    view = panel_fit().at(2024)
    best = view.units["predicted"].argmax()
    expected = 100 * np.array(
        [draws_of(view)[:, best].mean(), *np.quantile(draws_of(view)[:, best], [0.1, 0.9])]
    )
    findings = view.findings(ci=0.8)
    assert "80% interval" in findings and "90% interval" not in findings
    assert agrees(findings.sections["Highest"].split(", ")[1].split(";")[0], expected)
    assert "80% interval" in words(mg.plot_highest(view, ci=0.8))
    path = write_unrendered(view, tmp_path / "report.html", ci=0.8, by=ROWS, top=2)
    assert agrees(next(iter(tables_of(path, "highest")[0].values()))["Estimate (80% interval)"], expected)
    assert "90% interval" not in text_of(path.read_text("utf-8").partition("<script")[0])
    shown, ranks = tables_of(path, "areas")[0], view.ranks(by=ROWS, top=2)
    for name, row in shown.items():
        assert float(row["Chance in the top 2"].strip("<>%")) == pytest.approx(
            100 * ranks["p_top"][name], abs=1
        )
    assert agrees(
        tables_of(path, "change")[1]["The whole map"]["Change a year (80% interval)"].split()[0],
        view.annual_change(by="all")["percent"],
    )


def test_the_chance_of_being_among_the_highest_is_the_share_of_draws():
    view = panel_fit().at(2024)
    places = pd.DataFrame(draws_of(view)).rank(axis=1, ascending=False)
    assert view.ranks(top=3)["p_top"].to_numpy() == pytest.approx((places <= 3).mean().to_numpy())
    # An area of one unit is that unit.
    singles = ROWS.index.to_series()
    assert view.ranks(by=singles, top=3).loc[ROWS.index].equals(view.ranks(top=3))
    assert view.exceedance(0.44, by=singles)[ROWS.index].equals(view.exceedance(0.44))
    rows = view.ranks(by=ROWS, top=3)
    assert rows["p_top"].tolist() == [0, 1, 1, 1] and rows.loc["row 0"].tolist() == [4, 4, 4, 0]
    assert view.exceedance(0.3, by=ROWS).tolist() == [0, 1, 1, 1]
    assert "Next is row 0, under 1%" in view.findings(by=ROWS, top=3).sections["Top 3"]


def test_places_that_tie_share_the_last_place():
    fit = mg.read_fit(Path(__file__).parents[1] / "fixtures/fit_v1.nc")
    assert fit.ranks(top=1)["p_top"].sum() == pytest.approx(1) and (fit.ranks(top=10**6)["p_top"] == 1).all()


@pytest.mark.parametrize(
    ("periods", "years"),
    [
        ([2020, 2021, 2024], [0, 1, 4]),
        (["2020", "2021", "2024"], [0, 1, 4]),
        (["2020Q1", "2020Q3", "2021Q2"], [0, 0.5, 1.25]),
        (["2019/20 Q4", "2020/21 Q1", "2020/21 Q3"], [0, 0.25, 0.75]),
        (["2010-2014", "2015-2019", "2020-2022"], [0, 5, 9]),
        (["2021-W01", "2021-W27", "2022-W01"], np.array([0, 182, 364]) / 365.2425),
        (["2021-01-01", "2021-07-02", "2023-01-01"], np.array([0, 182, 730]) / 365.2425),
        (["Wave 1", "Wave 2", "Wave 3"], None),
    ],
)
def test_annual_change_is_the_slope_of_the_log_on_years(periods, years):
    fit = panel_fit()
    rows = pd.DataFrame({"id": "u0", "when": periods, "y": 1})
    panel = mg.load(fit.data.units[["geometry"]], rows, id="id", rating="y", period="when").ratings.panel
    renamed = relabelled(fit, periods=panel.periods, times=panel.times)
    if years is None:
        with pytest.raises(mg.InputError, match="how long a year is"):
            renamed.annual_change()
        return
    logs = np.log([draws_of(fit.at(year))[:, 5] for year in fit.data.periods])
    percent = 100 * np.expm1(np.polyfit(years, logs, 1)[0])
    expected = [percent.mean(), *np.quantile(percent, [0.05, 0.95]), (percent > 0).mean()]
    assert renamed.annual_change().loc["u5"].tolist() == pytest.approx(expected)


def test_the_parameters_of_several_fits_are_rounded_in_one_table():
    fits = [panel_fit(), mg.read_fit(Path(__file__).parents[1] / "fixtures/fit_v1.nc")]
    table = mg.parameter_table(fits, ci=0.95)
    assert table.index[:2].get_level_values("parameter").tolist() == ["beta", "beta"]
    for (_, row), fit in zip(table.loc["beta"].iterrows(), fits, strict=True):
        exact = np.quantile(fit.trace["posterior"]["beta"], [0.5, 0.025, 0.975])
        assert row.iloc[:3].tolist() == pytest.approx(exact, abs=(exact[2] - exact[1]) / 14)
        assert all(len(f"{x:g}") <= 5 for x in row.iloc[:3])


def test_bad_options_name_their_cause():
    fit = panel_fit()
    for call, message in [
        (lambda: fit.table(ci=95), "0.95 for 95%"),
        (lambda: fit.findings(ci="0.9"), "ci "),
        (lambda: fit.ranks(top=0), "top "),
        (lambda: fit.table(weights=pd.Series(1, ROWS.index)), "give by"),
        (lambda: fit.exceedance("high", by=ROWS), "one number"),
    ]:
        with pytest.raises(mg.InputError, match=message):
            call()
