import re
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from figures import panel_fit, squares
from published import FOLDER
from small_data import quiet_fit

import mdgm_geo as mg
from mdgm_geo.answers.findings import best_to_publish
from mdgm_geo.answers.wording import Numbers
from mdgm_geo.posterior.change import credible_changes
from mdgm_geo.posterior.quantity import Quantity

IDS = [f"u{i}" for i in range(36)]
NAMES = [f"Ward {chr(65 + i % 26)}{'x' * (i // 26)}" for i in range(36)]


def numbers_in(text):
    return [float(x.replace(",", "")) for x in re.findall(r"(?<![\w.])[-+]?\d[\d,]*\.?\d*(?<![.,])", text)]


def town():
    columns = {"id": IDS, "name": NAMES, "side": ["North"] * 18 + ["South"] * 18}
    return gpd.GeoDataFrame(columns, geometry=squares(6, 6), crs=3857)


def survey(chances, n=80, **options):
    rows = pd.DataFrame({"id": np.repeat(IDS, n), "chance": np.repeat(chances, n)})
    rows["litter_score"] = 1 + 4 * np.random.default_rng(1).binomial(1, rows["chance"])
    return mg.load(town(), rows, id="id", rating="litter_score", positive=5, simulated=True, **options)


@cache
def sloping(model="mdgm-graded"):
    data = survey(np.linspace(0.05, 0.9, 36), label="name", columns="side")
    return quiet_fit(data, model=model, draws=1500, warmup=500)


def test_each_number_is_that_of_the_draws():
    fit = sloping()
    sections, units, draws = fit.findings(by="side").sections, fit.units, 100 * fit.unit_draws()
    whole = 100 * fit.aggregate("all").iloc[0].filter(["predicted", "predicted_q05", "predicted_q95"])
    five, mean, _, low, high, n, places = numbers_in(sections["Overall"])
    assert [mean, low, high] == pytest.approx(whole.tolist(), abs=0.051) and (five, n, places) == (
        5,
        2880,
        36,
    )
    tenths = draws.quantile([0.9, 0.1], "unit").mean(["chain", "draw"]).to_numpy()
    assert numbers_in(sections["Range"]) == pytest.approx(tenths, abs=0.51)
    for heading, first in (
        ("Highest", units.nlargest(3, "predicted")),
        ("Lowest", units.nsmallest(3, "predicted")),
    ):
        assert re.findall(r"Ward \w+", sections[heading]) == first["name"].tolist()
        expected = first[["predicted", "predicted_q05", "predicted_q95", "n_ratings"]] * [100, 100, 100, 1]
        assert numbers_in(sections[heading])[:12] == pytest.approx(expected.to_numpy().ravel(), abs=0.51)
    counts = [fit.hot_spots(below=below)["n_units"].sum() for below in (False, True)]
    assert numbers_in(sections["Hot spots"])[:3] == [counts[0], mean, counts[1]]
    south = 100 * fit.aggregate("side").loc["South", "predicted"]
    assert f"Highest: South, {south:.1f}%" in sections["Areas"] and "Lowest: North" in sections["Areas"]
    assert next(iter(sections)) == "Overall" and "passes its check" in sections["Trust"]
    above = fit.hot_spots(0.7)["n_units"].sum()
    assert f"{above} places are credibly above 70%" in fit.findings(threshold=0.7)


def test_with_no_pattern_no_place_is_named():
    findings = quiet_fit(survey(np.full(36, 0.3), label="name"), model="mdgm-graded").findings()
    assert "No place is credibly above or below" in findings and "Ward" not in findings
    assert not {"Highest", "Lowest", "Hot spots"} & findings.sections.keys()


def test_a_model_of_classes_is_told_as_classes_and_gives_no_place_an_interval():
    fit = sloping("mdgm-st")
    sections, eta = fit.findings().sections, 100 * fit.summary().loc[["eta[0]", "eta[1]"]]
    assert [*sections] == ["Overall", "Classes", "Where", "Trust"]
    expected = eta[["mean", "q05", "q95"]].assign(size=fit.units[["p_0", "p_1"]].sum().to_numpy())
    assert numbers_in(sections["Classes"])[1:] == pytest.approx(
        expected[["size", "mean", "q05", "q95"]].to_numpy().ravel(), abs=0.51
    )
    assert "fails its check" in sections["Trust"] and "graded" not in fit.findings()
    assert "above 30%" in fit.findings(threshold=0.3).sections["Hot spots"]
    assert best_to_publish([fit, sloping()]) is sloping()


def test_a_fit_that_has_not_converged_says_so_first():
    findings = quiet_fit(sloping().data, model="mdgm-graded", draws=20).findings()
    assert next(iter(findings)).startswith("Do not use these findings yet.")
    assert findings.sections["Trust"].startswith("Not as they stand")


def test_they_use_the_users_words_and_fit_one_screen(tmp_path):
    data = survey(np.linspace(0.1, 0.9, 36), title="<Litter> in $town$", quantity="dirty streets")
    quiet_fit(data, model="mdgm-graded", draws=50).save(tmp_path / "fit.nc")
    findings = mg.read_fit(tmp_path / "fit.nc").findings()
    assert findings.title == "<Litter> in $town$ (simulated data)" and "dirty streets" in findings
    assert "&lt;Litter&gt;" in findings._repr_html_()
    assert re.search(r"u\d+ in the (north|south)", findings.sections["Highest"])
    lines = str(panel_fit(questions=True).findings()).splitlines()
    assert len(lines) <= 36 and max(map(len, lines)) <= 100


def test_change_holds_the_numbers_of_the_draws():
    fit = panel_fit()
    sections = fit.findings(by="ward").sections
    levels, fall = (
        100 * fit.trend()["predicted"],
        100 * mg.change(fit.at(2022), fit.at(2024), by="all").iloc[0, :3],
    )
    expected = [levels["2022"], 2022, levels["2024"], 2024, *fall, 99]
    annual = fit.annual_change(by="all").iloc[0, :3].tolist()
    assert numbers_in(sections["Each year"])[1:] == pytest.approx(annual, abs=0.051)
    assert sections["Trend"].startswith("It fell")
    assert numbers_in(sections["Trend"]) == pytest.approx(expected, abs=0.051)
    table = mg.change(fit.at(2022), fit.at(2024))
    assert sections["Change"].startswith(f"{(table['p_rise'] <= 0.05).sum()} places credibly fell")
    assert re.findall(r"u\d+", sections["Change"])[:2] == list(table["change"].nsmallest(2).index)
    faster = (table["p_local_rise"] <= 0.05).sum()
    assert f"{faster} places fell faster (most of all {table['local'].idxmin()} in" in sections["Change"]
    assert (
        "No place credibly rose" in sections["Change"]
        and "2 larger areas credibly fell" in sections["Change"]
    )
    patch = [100 * fit.at(year).units["predicted"][:4].mean() for year in (2022, 2024)]
    expected = [4, patch[0], 2022, patch[1], 2024, levels["2022"], levels["2024"]]
    assert numbers_in(sections["Patch"]) == pytest.approx(expected, abs=0.51)
    assert "Trend" not in fit.at(2024).findings().sections and "in 2024" in fit.at(2024).findings()


def test_where_nothing_changed_they_say_so():
    sections = panel_fit(moves=False).findings().sections
    assert sections["Trend"].startswith("There is no clear rise or fall")
    assert sections["Change"] == "No place credibly rose or fell." and "Patch" not in sections


def test_each_question_has_its_level_and_its_change():
    sections = panel_fit(questions=True).findings().sections
    assert re.search("litter .* glass .* reliability", sections["Questions"])
    assert "litter fell; glass did not clearly change" in sections["Trend"]


def test_counts_are_ratios_or_rates_and_small_ones_are_withheld():
    rows = pd.DataFrame({"id": IDS, "deaths": np.r_[[0, 1, 2], [40] * 30, [90, 95, 99]], "expected": 40.0})
    rows["people"] = 100_000
    fits = {
        name: quiet_fit(mg.load(town(), rows, id="id", rating="deaths", exposure=name), model="mdgm-graded")
        for name in ("expected", "people")
    }
    assert fits["expected"].findings().title == "Deaths, relative to expected"
    plain, withheld = fits["people"].findings(), fits["people"].findings(suppress=5)
    assert plain.title == "Deaths per 100,000" and "per 1,000 " in fits["people"].findings(per=1000)
    assert "1 event)" in plain and f"{rows['deaths'].sum():,} events" in plain
    assert withheld.sections["Lowest"].count("count withheld") == 3 and "99 events" in withheld
    assert "events" not in withheld.sections["Overall"]


@pytest.mark.parametrize(
    ("width", "text"), [(0.5, "1,234.57"), (20, "1,235"), (5000, "1,200"), (0, "1,234.57")]
)
def test_precision_follows_the_interval(width, text):
    assert Numbers(Quantity("mean of a new rating", "x", "", None), width).level(1234.567) == text


def test_what_never_moves_or_has_no_estimate_is_not_a_credible_fall():
    table = pd.DataFrame({"p_rise": [0, None, 0.05, 0.06, 0.95], "change_q95": [0, None, -1e-3, 0.1, 1]})
    assert credible_changes(table).tolist() == [0, 0, -1, 0, 1]


def published(case, **options):
    data = mg.load(FOLDER / case / "units.geojson", FOLDER / case / "ratings.csv", id="area", **options)
    return quiet_fit(data, model="mdgm-graded", chains=2, warmup=500)


def test_one_outlier_does_not_round_the_next_places_to_nothing():
    highest = published("downtown-rounding", rating="thefts", exposure="pop").findings().sections["Highest"]
    rates = [float(x) for x in re.findall(r", ([\d.]+) per 1,000", highest)]
    assert rates == pytest.approx([45, 42], abs=0.6)


def test_trials_weigh_the_units_of_the_whole_map():
    findings = published("city-and-villages", rating="yes", trials="voters").findings()
    assert numbers_in(findings.sections["Overall"])[0] == pytest.approx(100 * 24_502 / 44_196, abs=0.1)


def test_an_exposure_is_not_expected_counts_by_its_name_alone():
    findings = published("expectant-mothers", rating="preterm", exposure="expectant_mothers").findings()
    assert "80 per 1,000 expectant mothers" in findings and "than expected" not in findings


@pytest.mark.parametrize(
    ("answer", "said"), [(0, "no positive rating.* below 0"), (1, "no negative.* above 99")]
)
def test_with_one_kind_of_answer_there_is_only_a_bound(answer, said):
    accepted = {"accept": "rows-as-events"} if answer else {}
    data = mg.load(town(), pd.DataFrame({"id": IDS * 8, "y": answer}), id="id", rating="y", **accepted)
    findings = quiet_fit(data, model="mdgm-graded").findings()
    assert re.search(said, findings.sections["Overall"]) and "per 1" not in findings


def test_one_rated_place_does_not_describe_the_map():
    data = mg.load(town(), pd.DataFrame({"id": "u3", "y": [0, 1] * 4}), id="id", rating="y")
    findings = quiet_fit(data, model="mdgm-graded").findings()
    assert (
        "too few to describe the map" in findings and "average place" not in findings and "%" not in findings
    )


def test_a_hot_spot_whose_ratings_thinned_out_has_not_gone():
    chances = np.random.default_rng(1).uniform(0.1, 0.5, (2, 36))
    chances[:, [8, 13, 15, 20]], chances[:, 14] = 0.1, 0.37  # u14 stands alone, and has no ratings in 2024
    rows = pd.DataFrame({"id": IDS * 2, "year": np.repeat([2022, 2024], 36), "n": 400})
    rows = rows.assign(y=(400 * chances.ravel()).round()).drop(index=36 + 14)
    data = mg.load(town(), rows, id="id", absent="unrated", rating="y", trials="n", period="year")
    fit = quiet_fit(data, model="mdgm-graded")
    spots = fit.at(2024).hot_spots(since=2022)
    changed = spots[spots["status"] != "lasting"]
    unclear = np.where(changed["status"] == "new", changed["p_rise"], 1 - changed["p_rise"]) < 0.95
    assert ("u14",) in [tuple(units) for units in changed["units"][unclear]]
    assert re.search(
        rf"For {unclear.sum()} regions? that stood out in only one", fit.findings().sections["Latest"]
    )
