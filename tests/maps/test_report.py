import re
import shutil
import subprocess
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from chromium import chromium, open_report, printed, resize, wait_for, wait_until
from figures import areal, panel_fit, quick_fit, rook_pairs, squares, survey, town
from reports import agrees, write_unrendered

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.data.wording import Wording
from mdgm_geo.figures.content.titles import fit_labels
from mdgm_geo.report import page
from mdgm_geo.report.prose import number, python_call

MARKUP = '</script><b id="markup">&amp; é</b>'
NAMES = {20: MARKUP, 30: "Saint-Étienne East", 31: "St. Mary's", 32: "Łódź", 34: "East"}
# As WebDriver spells these keys.
ENTER, HOME, LEFT, UP, RIGHT = "\ue007\ue011\ue012\ue013\ue014"
LONG_NAME = "East Dunbartonshire Health and Social Care Partnership"
COMMAND = f"fit {MARKUP}"


@pytest.fixture(scope="module")
def fits():
    """The second has not converged, so the first leads, although the report is given it last."""
    data = town(notes=(f"Repaired {MARKUP}.",), simulated=True)
    names = pd.DataFrame({"name": [NAMES.get(i, f"u{i}") for i in range(36)]}, data.geometry.index)
    data = replace(data, carried=names, wording=Wording(title=f"Our {MARKUP}", label="name"))
    return [quick_fit(data, spread=True, draws=4000, warmup=1000), quick_fit(data, classes=3, draws=20)]


@pytest.fixture(scope="module")
def report(fits, tmp_path_factory):
    return mg.write_report(fits[::-1], tmp_path_factory.mktemp("report") / "report.html", command=COMMAND)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture
def browser(running, report):
    resize(running, 1200, 900)
    open_report(running, report)
    yield running
    assert [entry for entry in running.get_log("browser") if entry["level"] == "SEVERE"] == []


def find(browser, selector):
    return browser.find_element("css selector", selector)


def place(browser, x, y, viewer="units"):
    """Scroll to a map, and return where the town's point (x, y) is in the window and on the canvas."""
    box = browser.execute_script(
        "arguments[0].scrollIntoView({block: 'center'}); return arguments[0].getBoundingClientRect()",
        find(browser, f"#{viewer} .map"),
    )
    scale = min(box["width"], box["height"]) / 6.24
    on_canvas = np.array([box["width"], box["height"]]) / 2 + scale * np.array([x - 3, 3 - y])
    return {"x": box["left"] + on_canvas[0], "y": box["top"] + on_canvas[1]}, on_canvas


def mouse(browser, kind, where, **more):
    browser.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": kind, **where, **more})


def hover(browser, x, y):
    mouse(browser, "mouseMoved", place(browser, x, y)[0])
    return find(browser, "#units .tip").text


def painted(browser, x, y, viewer="units"):
    read = "return [...arguments[0].getContext('2d').getImageData(...arguments[1], 1, 1).data]"
    spot = place(browser, x, y, viewer)[1].tolist()
    return np.array(browser.execute_script(read, find(browser, f"#{viewer} .map"), spot)) / 255


def choose(browser, viewer, name):
    """Choose the first map that has this in its name."""
    select = find(browser, f"#{viewer} select.layer")
    names = browser.execute_script("return [...arguments[0].options].map((option) => option.text)", select)
    select.find_elements("css selector", "option")[[name in text for text in names].index(True)].click()
    return find(browser, f"#{viewer} .map").get_attribute("data-drawn")


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map((part) => part.innerText)", selector
    )


def open_everything(browser):
    browser.execute_script("for (const part of document.querySelectorAll('details')) part.open = true")


def test_the_page_has_every_part(browser, fits):
    open_everything(browser)
    text = " ".join(texts(browser, "body")[0].split())
    eta = fits[0].summary().loc["eta[1]"]
    for part in [
        "These ratings are simulated",
        "36 units, 60 rook edges",
        " ".join(fits[0].verdict.split()),
        f"{fit_labels(fits)[1]}: not converged",
        *fits[1].problems,
        str(mg.predictive_check(fits[0])),
        f"is positive is {eta['median']:.3f} ({eta['q05']:.3f} to {eta['q95']:.3f})",
        f"mdgm-geo {mg.__version__}",
        f"numpy {np.__version__}",
    ]:
        assert part in text
    payload = "JSON.parse(document.getElementById('payload').textContent)"
    layers = browser.execute_script(f"return [...{payload}.units, ...{payload}.edges]")
    assert all("simulated" in layer["title"] for layer in layers)
    assert browser.execute_script("return [...document.images].every((image) => image.naturalWidth > 0)")


def test_the_findings_of_the_best_fit_come_first_and_the_method_last(browser, fits):
    findings = fits[0].findings()
    assert texts(browser, "h1") == [findings.title]
    assert dict(zip(texts(browser, "dt"), texts(browser, "dd"), strict=True)) == findings.sections
    assert "not to be used (not converged)" in find(browser, "header").text
    parts = ["h1", "#findings", "#units", "#spots", "#table", "#method", "#parameters"]
    assert (np.diff([find(browser, part).rect["y"] for part in parts]) > 0).all()


def test_nothing_comes_from_outside_the_file(report):
    assert not re.findall(r'(?:src|href)="(?!data:|#)|https?://|@import', report.read_text("utf-8"))


def test_users_markup_stays_text(browser):
    assert hover(browser, 2.5, 3.5).splitlines()[0] == MARKUP
    assert not browser.find_elements("css selector", "#markup")
    assert MARKUP in browser.title
    assert f"Repaired {MARKUP}." in find(browser, "#data").text
    assert find(browser, "#command").text == f"fit {MARKUP}"


def test_hovering_shows_a_units_figures(browser, fits):
    def figures(unit):
        hover(browser, unit % 6 + 0.5, unit // 6 + 0.5)
        assert texts(browser, "#units .tip strong") == [f"u{unit}"]
        return [row.split("\t") for row in texts(browser, "#units .tip tr")]

    for unit in (0, 7, 33):
        rows, first = figures(unit), fits[0].units.iloc[unit]
        shown = dict(row for row in rows if len(row) == 2)
        assert agrees(shown["estimate"], [100 * first["predicted"]])
        assert agrees(shown["90% interval"], 100 * first[["predicted_q05", "predicted_q95"]])
        assert int(shown["ratings"]) == first["n_ratings"] and (shown["observed"] == "none") == (unit == 7)
        assert ("hot spot" in shown) == (unit == 33) and "standard deviation" not in shown
    choose(browser, "units", "higher class")
    shown = dict(row for row in figures(33) if len(row) == 2)
    assert agrees(shown["probability of the higher class"], [first["p_1"]])
    assert agrees(shown["probability of class 2"], [fits[1].units["p_2"].iloc[33]])
    assert hover(browser, 6.08, 3) == ""


def test_the_canvas_has_the_colours_of_the_figures(browser, fits):
    assert painted(browser, 3, 2.5)[:3].max() < 0.3  # the hot spot's outline
    for name, ax in [
        ("The estimates", mg.plot_posterior(fits[0], column="predicted")),
        ("the higher class", mg.plot_posterior(fits[0])),
        ("most likely class", mg.plot_posterior(fits[1])),
        ("minus", mg.plot_difference(*fits)),
        ("As observed", mg.plot_observed(fits[0])),
        ("Number of ratings", mg.plot_observed(fits[0], column="n_ratings")),
    ]:
        choose(browser, "units", name)
        expected = ax.collections[0].to_rgba(ax.collections[0].get_array())
        for unit in (0, 7, 16, 28, 35):
            assert painted(browser, unit % 6 + 0.3, unit // 6 + 0.3) == pytest.approx(
                expected[unit], abs=0.03
            )


def test_the_edges_are_in_the_list_of_maps_and_answer_the_pointer(browser, fits):
    papers = texts(browser, "#units optgroup:first-of-type option")
    assert [name.split(" (")[0] for name in papers[::2]] == [
        "Chance of being in the higher class",
        "Edge inclusion",
    ]
    choose(browser, "units", "Edge inclusion")
    edges = fits[0].edges.set_index(["id_a", "id_b"])
    share = 1 - (edges["lift"] ** 2).mean() / edges["inclusion"].var(ddof=0)
    assert f"gives {max(share, 0):.0%} of the variance" in (key := find(browser, "#units .key").text)
    assert "Do not read these edges as the structure" in key
    lines = hover(browser, 1, 0.5).splitlines()
    assert lines[0] == "u0 and u1" and agrees(lines[2], [edges["inclusion"]["u0", "u1"]])
    assert "2 classes" in choose(browser, "units", "Boundaries")
    strongest = fits[0].edges.sort_values("boundary").iloc[-1]
    point = shapely.intersection_all(
        fits[0].data.geometry[[strongest["id_a"], strongest["id_b"]]]
    ).interpolate(0.25)
    expected = mg.plot_edges(fits[0], column="boundary").collections[1].to_rgba(strongest["boundary"])
    assert painted(browser, point.x, point.y) == pytest.approx(expected, abs=0.03)


def test_the_table_sorts_pages_and_leads_to_the_map(browser, fits):
    def column(name):
        place = texts(browser, "#table thead tr + tr th").index(name) + 1
        return texts(browser, f"#table tbody tr > :nth-child({place})")

    units = fits[0].units.set_index("name")
    assert (np.diff(units.loc[column("name"), "predicted"]) < 0.001).all()
    assert units["predicted"].nlargest(15).min() - units.loc[column("name"), "predicted"].min() < 0.001
    for _ in range(2):
        browser.find_element("xpath", "//*[@id='table']//button[text()='observed']").click()
    find(browser, "#table [type=checkbox]").click()
    assert units.loc[column("name"), "observed"].tolist() == units["observed"].nsmallest(15).tolist()
    for _ in range(2):
        find(browser, "#table [data-action=on]").click()
    assert column("observed")[-2:] == ["none", "none"] and len(column("id")) == 6
    find(browser, "#table tbody tr:last-child button").click()
    assert find(browser, "#units .tip").text.startswith("u28\n")


def test_a_search_ignores_accents_and_case_and_finds_the_unit_in_the_table_and_on_the_map(browser):
    box = find(browser, "#table input[type=search]")
    for query, found in [
        ("etienne SAINT", [NAMES[30]]),
        ("st marys", [NAMES[31]]),
        ("lodz", [NAMES[32]]),
        ("U32", [NAMES[32]]),
        ("nowhere", []),
        ("EAST", [NAMES[34], NAMES[30]]),
    ]:
        box.clear()
        box.send_keys(query)
        assert texts(browser, "#found button") == found
        assert sorted(texts(browser, "#table tbody th")) == sorted(found)
    assert painted(browser, 1, 5.5) == pytest.approx([0.2, 1, 0.4, 1], abs=0.05)
    find(browser, "#units input").send_keys("\n")
    assert hover(browser, 3, 3).startswith("East\n")


def test_it_prints_the_map_on_the_first_page_however_long_the_findings_are(browser, fits, tmp_path):
    if not shutil.which("pdftoppm"):
        pytest.skip("needs pdftoppm and pdftotext on PATH (Debian: poppler-utils)")
    browser.execute_script(
        "document.querySelector('#findings > :last-child dd').append(' word'.repeat(3000))"
    )
    (path := tmp_path / "report.pdf").write_bytes(printed(browser))
    subprocess.run(["pdftoppm", "-png", "-r", "20", "-singlefile", path, tmp_path / "first"], check=True)
    subprocess.run(["pdftotext", "-raw", path], check=True)
    text = path.with_suffix(".txt").read_text("utf-8")
    pages = [" ".join(page.split()) for page in text.split("\f")]
    assert f"Our {MARKUP}" in pages[0] and "Overall In the average place" in pages[0]
    assert "Estimated share rated 4 or 5" in pages[0]
    assert sum(bool(re.match(r"(\d+ )?Method and checks", page)) for page in pages) == 1
    assert "Reset" not in text and "Find a place" not in text
    coloured = np.ptp(plt.imread(tmp_path / "first.png")[..., :3], axis=2) > 0.15
    rows, columns = (np.count_nonzero(coloured.sum(axis=axis) > 60) for axis in (1, 0))
    assert rows > 60 and rows == pytest.approx(columns, rel=0.15)  # the whole square, 10 cm high
    assert hover(browser, 0.5, 0.5).startswith("u0\n")


def test_the_report_follows_the_extent_the_clipping_and_the_colours(browser, fits, tmp_path):
    st = fits[0]
    options = {
        "extent": (2.94, 2.94, 6.06, 6.06),
        "erase": shapely.box(5, 5, 7, 7),
        "scheme": [0.3, 0.5],
        "cmap": "Blues",
    }
    open_report(browser, write_unrendered(st, tmp_path / "part.html", **options))
    assert hover(browser, 1, 1).startswith("u21\n")
    assert hover(browser, 5, 5) == "" and not painted(browser, 5, 5).any()
    drawn = mg.plot_posterior(st, column="predicted", **options).collections[0]
    assert painted(browser, 1.5, 1.5) == pytest.approx(drawn.to_rgba(st.units["predicted"]["u21"]), abs=0.01)


def test_a_graded_fit_with_covariates_is_explained_and_names_no_rater(browser, graded, tmp_path):
    path = write_unrendered(graded, tmp_path / "graded.html", overlay="ward")
    open_report(browser, path)
    text = find(browser, "body").text
    for part in [
        "our extension, not the paper's",
        "(spread) is",
        "(group_sd) is",
        *graded.coefficients()["meaning"],
    ]:
        assert part in text
    assert "approximate: survey weights" in find(browser, "#units h3").text and "one rate" not in text
    assert "standardised for tenure" in find(browser, "#units h3").text and "No prediction (1)" in text
    assert "Ward" in find(browser, "#units .key").text
    assert (
        painted(browser, 0.5, 2)[0] < 0.4 < painted(browser, 0.5, 1)[0]
    )  # only the first is a ward's border
    choose(browser, "units", "unexplained")
    assert {"ward w0", "estimate none", "90% interval none"} <= set(hover(browser, 1.5, 1.5).splitlines())
    assert "rater-" not in path.read_text("utf-8") + browser.page_source


def test_a_failed_check_is_in_the_findings_and_lists_the_worst_units(browser, tmp_path):
    unit = np.repeat(np.arange(36), 2)
    count = np.column_stack([100 - 2.5 * np.arange(36), 2.5 * np.arange(36)]).ravel()
    fit = quick_fit(
        areal(squares(6), rook_pairs(6), ratings=Ratings.tally(36, unit, [0, 1] * 36, count=count)),
        draws=4000,
    )
    open_report(browser, write_unrendered(fit, tmp_path / "failed.html"))
    assert "fails its check" in texts(browser, "dd")[-1]
    named = [cell.text for cell in browser.find_elements("css selector", ".worst tr + tr th")]
    assert named == list(mg.predictive_check(fit).worst.index)


def test_a_model_of_classes_gives_no_place_an_interval(browser, st, tmp_path):
    open_report(browser, write_unrendered(st, tmp_path / "classes.html"))
    hover(browser, 3.5, 5.5)
    shown = dict(row.split("\t") for row in texts(browser, "#units .tip tr") if "\t" in row)
    assert [*shown] == ["probability of the higher class", "ratings", "observed"]
    assert agrees(shown["probability of the higher class"], [st.units["p_1"]["u33"]])
    assert not browser.find_elements("css selector", "#spots, #highest")
    assert not {"The estimates"} & {*texts(browser, "#units select.layer option")}


def test_the_map_zooms_pans_and_finds_an_id(browser):
    find(browser, "#units [data-action=in]").click()
    assert hover(browser, 0.5, 0.5).startswith("u7\n")
    mouse(browser, "mousePressed", place(browser, 2, 3)[0], button="left")
    mouse(browser, "mouseMoved", place(browser, 4, 3)[0], button="left")
    mouse(browser, "mouseReleased", place(browser, 4, 3)[0], button="left")
    assert hover(browser, 0.5, 0.5).startswith("u6\n")
    find(browser, "#units [data-action=reset]").click()
    assert hover(browser, 0.5, 0.5).startswith("u0\n")
    find(browser, "#units input").send_keys("u35\n")
    assert find(browser, "#units .tip").text.startswith("u35\n")
    assert hover(browser, 3, 3).startswith("u35\n")
    find(browser, "#spots a[data-spot]").click()
    assert hover(browser, 3.1, 3.1).startswith("u22\n")

    for keys, centre in [(HOME + "+" + RIGHT + UP, "u21"), (LEFT * 2, "u20")]:
        find(browser, "#units .pointer").send_keys(keys, ENTER)
        assert texts(browser, "#units .tip strong") == [NAMES.get(int(centre[1:]), centre)]


def test_a_phone_shows_the_whole_width_and_answers_a_tap(browser, report):
    resize(browser, 360, 700, phone=True)
    open_report(browser, report)
    open_everything(browser)
    room = """const box = arguments[0], pen = new OffscreenCanvas(1, 1).getContext('2d');
        pen.font = getComputedStyle(box).font;
        return box.clientWidth - pen.measureText(box.placeholder).width"""
    assert browser.execute_script(room, find(browser, "#units input")) > 40
    for kind, points in (("touchStart", [place(browser, 5.5, 0.5)[0]]), ("touchEnd", [])):
        browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    assert wait_for(browser, "document.querySelector('#units .tip strong')?.textContent") == "u5"
    assert find(browser, "#units .tip").is_displayed()
    assert browser.execute_script("return document.documentElement.scrollWidth") == 360


def test_tens_of_thousands_of_units_stay_small_and_answer(browser, tmp_path):
    fit = quick_fit(
        areal(squares(150, 6 / 150), rook_pairs(150)), model="amrf", chains=2, draws=10, warmup=10
    )
    path = mg.write_report(fit, tmp_path / "large.html")
    assert path.stat().st_size < 2_000_000
    open_report(browser, path)
    assert hover(browser, 5.02, 5.82).startswith(f"u{145 * 150 + 125}\n")


def test_the_call_in_the_report_repeats_the_fit():
    fit = quick_fit(town(), seed=None, priors={"eta": (2, 3)}, start={"beta": 0.4}, draws=4000)
    again = eval(python_call(fit), {"mg": mg, "data": town()})
    assert again.units["p_1"].equals(fit.units["p_1"])


@pytest.mark.parametrize("family", ["bernoulli", "ordinal", "poisson", "gaussian"])
@pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")
def test_the_call_repeats_a_graded_fit(family):
    data = survey(family, weights="weight")
    fit = quick_fit(
        data, model="mdgm-graded", family=family, spread=family != "poisson", name="it's", draws=20
    )
    again = eval(python_call(fit), {"mg": mg, "data": data})
    assert again.label == "it's" and again.units["predicted"].equals(fit.units["predicted"])


def test_a_failed_write_leaves_the_old_report(st, tmp_path, monkeypatch):
    path = tmp_path / "report.html"
    path.write_text("old")
    monkeypatch.setattr(
        page, "map_payload", lambda *_: {"periodPairs": [], "pairsNote": "", "cannot be written": object()}
    )
    with pytest.raises(TypeError):
        write_unrendered(st, path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
    assert not plt.get_fignums()


def test_bad_requests_are_refused(st, gaussian, tmp_path):
    for fits, path, message in [
        ([st, gaussian], tmp_path / "report.html", "one data set"),
        ([], tmp_path / "report.html", "at least one fit"),
        (st, tmp_path, "is a folder"),
        (st, tmp_path / "missing" / "report.html", "no folder"),
    ]:
        with pytest.raises(mg.InputError, match=message):
            mg.write_report(fits, path)
    for options, message in [({"threshold": "high"}, "one number"), ({"by": "ward"}, "not a column")]:
        with pytest.raises(mg.InputError, match=message):
            mg.write_report(st, tmp_path / "report.html", **options)


@pytest.mark.parametrize(
    ("value", "spread", "text"),
    [
        (0.11, 1, "0.110"),
        (71234.5, 900, "71,234"),
        (2020.347, 0.2, "2,020.35"),
        (0.00123, 600, "0.00123"),
        (-5.0, 0, "-5.00"),
        (2e-9, 1, "2.00e-09"),
        (np.nan, np.nan, "none"),
    ],
)
def test_numbers_keep_the_digits_that_matter(value, spread, text):
    assert number(value, spread) == text


def test_the_controls_choose_the_period_and_the_question(running, tmp_path):
    fit = panel_fit(questions=True)
    resize(running, 1200, 900)
    open_report(running, write_unrendered(fit.at(2024), tmp_path / "report.html"))
    assert texts(running, "dd")[-2:] == list(fit.at(2024).findings())[-2:]
    assert "(smooth_sd)" in find(running, "#parameters").text
    drawn = "document.querySelector('#units .map').dataset.drawn"
    opening = mg.plot_posterior(fit.at(2024)).get_title().replace("\n", " ")
    assert "2024" in opening and running.execute_script(f"return {drawn}") == opening
    find(running, "#units [data-choice=period] [value='2023']").click()
    find(running, "#table [data-choice=question] [value=glass]").click()
    wait_for(running, f"{drawn}.includes('Glass, share, 2023')")
    assert find(running, "#table [data-choice=period]").get_attribute("value") == "2023"
    assert "No ratings (1)" in find(running, "#units .key").text

    view = fit.at(2023, question="glass")
    headings, cells = (
        texts(running, f"#table {row} > *") for row in ("thead tr + tr", "tbody tr:first-child")
    )
    row = dict(zip(headings, cells, strict=True))
    unit, changes = view.units.loc[row["id"]], mg.change(view.at(2022), view.at(2024)).loc[row["id"]]
    assert unit.name == view.units["predicted"].idxmax() and int(row["answers"]) == unit["n_ratings"]
    assert agrees(row["estimate"], [100 * unit["predicted"]])
    assert agrees(row["rank"], [view.ranks()["rank"][unit.name]])
    assert float(row["chance of a rise"].strip("<>%")) == pytest.approx(100 * changes["p_rise"], abs=1)
    assert "Glass" in choose(running, "units", "Change from 2022 to 2024")
    find(running, "#table [data-choice=question] [value=litter]").click()
    wait_for(running, f"{drawn}.includes('Litter, share: change')")
    assert "Credible fall" in find(running, "#units .key").text
    assert [entry for entry in running.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    """Hot spots are above 52%, and by 2024 they have gone. One ward's name is long, and one a formula."""
    wards = pd.Series(["=1+1"] * 8 + [LONG_NAME] * 8, panel_fit().units.index, name="district council")
    return write_unrendered(
        panel_fit(), tmp_path_factory.mktemp("years") / "report.html", by=wards, threshold=0.52
    )


def in_window(browser, selector):
    box = browser.execute_script("return arguments[0].getBoundingClientRect()", find(browser, selector))
    return box["height"] > 0 and box["top"] > -1 and box["bottom"] < 901


def test_links_searches_and_back_keep_their_period_and_their_figures(running, years):
    fit, drawn = panel_fit(), "document.querySelector('#units .map').dataset.drawn"
    resize(running, 1200, 900)
    open_report(running, years)
    find(running, "#units [data-choice=period] [value='2022']").click()
    link = find(running, "#spots a[data-period='2024']")
    running.execute_script("arguments[0].scrollIntoView({block: 'center'})", link)
    link.click()
    wait_for(running, "!document.querySelector('#units .tip').hidden")
    shown, spot = (
        dict(row.split("\t") for row in texts(running, "#units .tip tr")),
        fit.at(2024).hot_spots(0.52, since=2022).iloc[0],
    )
    assert "share, 2024" in running.execute_script(f"return {drawn}") and shown["Status"] == "gone"
    assert agrees(shown["Estimate"], 100 * spot[["predicted", "predicted_q05", "predicted_q95"]])
    running.back()
    wait_for(running, f"{drawn}.includes('share, 2022')")
    assert running.current_url == years.as_uri()
    wait_until(running, lambda: in_window(running, "#spots a[data-period='2024']"))

    find(running, "#table input[type=search]").send_keys("u9\n")
    assert in_window(running, "#units .tip")
    find(running, "#units [data-action=in]").click()
    find(running, "#units [data-choice=period] [value='2023']").click()
    wait_for(running, f"{drawn}.includes('share, 2023')")
    rows = [row.split("\t") for row in texts(running, "#units .tip tr") if "\t" in row]
    assert agrees(dict(rows)["estimate"], [100 * fit.at(2023).units["predicted"]["u9"]])
    widths = [cell.rect["width"] for cell in running.find_elements("css selector", ".tip tr:nth-child(2) td")]
    assert dict(rows)["district council"] == LONG_NAME and min(widths) > 90 and sum(widths) < 352

    choose(running, "units", "Change from")
    find(running, "#units [data-end=since] [value='2023']").click()
    wait_for(running, f"{drawn}.includes('change from 2023 to 2024')")
    rows = [row.split("\t") for row in texts(running, "#units .tip tr")]
    amount, ends = rows[(first := rows.index(["From 2023 to 2024"]) + 1) : first + 2]
    expected = 100 * mg.change(fit.at(2023), fit.at(2024)).loc["u9", ["change", "change_q05", "change_q95"]]
    assert agrees(f"{amount[1]} {ends[1]}", expected)
    assert [entry for entry in running.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_tables_are_saved_as_numbers_and_with_no_formula(running, years, tmp_path):
    running.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)}
    )
    open_report(running, years)

    def saved(button, name):
        find(running, button).click()
        wait_until(running, (tmp_path / name).exists)
        return pd.read_csv(tmp_path / name, index_col=0)

    areas = saved("#change [data-name=change-of-areas] > button", "change-of-areas.csv")
    assert {*areas.index} == {"'=1+1", LONG_NAME}
    expected = 100 * mg.change(panel_fit().at(2022), panel_fit().at(2024), by="ward").loc[0]["change_q05"]
    assert areas["Change in points (90% interval), lower"]["'=1+1"] == pytest.approx(expected, abs=0.051)
    places = saved("#table [data-action=save]", "places.csv")
    assert places["The data: ratings"].to_dict() == panel_fit().units["n_ratings"].to_dict()
    assert {*places["The data: district council"]} == {"'=1+1", LONG_NAME}
