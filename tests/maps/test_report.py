import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from chromium import chromium, open_report, resize, wait_for
from figures import areal, panel_fit, quick_fit, rook_pairs, squares, survey, town

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.maps.report import page
from mdgm_geo.maps.report.prose import number, python_call
from mdgm_geo.results.change_in_words import change_in_words

MARKUP = '</script><b id="markup">&amp; é</b>'
IDS = [MARKUP if i == 20 else f"u{i}" for i in range(36)]


@pytest.fixture(scope="module")
def fits():
    data = town(ids=IDS, name=MARKUP, notes=(f"Repaired {MARKUP}.",), simulated=True)
    return [quick_fit(data, draws=4000, warmup=1000), quick_fit(data, classes=3, draws=20)]


@pytest.fixture(scope="module")
def report(fits, tmp_path_factory):
    return mg.write_report(fits, tmp_path_factory.mktemp("report") / "report.html", command=f"fit {MARKUP}")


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


def choose(browser, viewer, title):
    options = browser.find_elements("css selector", f"#{viewer} option")
    next(option for option in options if title in option.text).click()
    assert title in find(browser, f"#{viewer} .map").get_attribute("data-drawn")


def test_the_page_has_every_part(browser, fits):
    text = " ".join(find(browser, "body").text.split())
    eta = fits[0].summary().loc["eta[1]"]
    for part in [
        "These ratings are simulated",
        "36 units, 60 rook edges",
        " ".join(fits[0].verdict.split()),
        "MDGM-ST, 3 classes: not converged",
        *fits[1].problems,
        str(mg.predictive_check(fits[0])),
        f"is positive is {eta['median']:.3f} ({eta['q05']:.3f} to {eta['q95']:.3f})",
        "Do not read these edges as the structure",
        f"mdgm-geo {mg.__version__}",
        f"numpy {np.__version__}",
    ]:
        assert part in text
    assert all("simulated" in option.text for option in browser.find_elements("css selector", "option"))
    assert browser.execute_script("return [...document.images].every((image) => image.naturalWidth > 0)")


def test_nothing_comes_from_outside_the_file(report):
    assert not re.findall(r'(?:src|href)="(?!data:|#)|https?://|@import', report.read_text("utf-8"))


def test_users_markup_stays_text(browser):
    assert hover(browser, 2.5, 3.5).splitlines()[0] == MARKUP
    assert not browser.find_elements("css selector", "#markup")
    assert MARKUP in browser.title
    assert f"Repaired {MARKUP}." in find(browser, "#data").text
    assert find(browser, "#command").text == f"fit {MARKUP}"


@pytest.mark.parametrize("unit", [0, 7, 33])
def test_hovering_shows_a_units_figures(browser, fits, unit):
    lines = hover(browser, unit % 6 + 0.5, unit // 6 + 0.5).splitlines()
    first, second = (fit.units.iloc[unit] for fit in fits)
    assert lines[:2] == [f"u{unit}", f"ratings {first['n_ratings']}"]
    assert lines[2].endswith("none") == (unit == 7)
    for line, name, values in [
        (4, "predicted", [100 * first["predicted"]]),
        (5, "90% interval", 100 * first[["predicted_q05", "predicted_q95"]]),
        (7, "probability of the higher class", [first["p_1"]]),
        (15, "probability of class 2", [second["p_2"]]),
    ]:
        shown = [float(text) for text in re.findall(r"[\d.]+", lines[line].removeprefix(name))]
        assert shown == pytest.approx(list(values), abs=0.0501 if "%" in lines[line] else 0.000501)
    assert "one rate for a whole class" in lines[8]
    assert hover(browser, 6.08, 3) == ""


def test_the_canvas_has_the_colours_of_the_figures(browser, fits):
    for title, ax in [
        ("the higher class", mg.plot_posterior(fits[0])),
        ("most likely class", mg.plot_posterior(fits[1])),
        ("minus", mg.plot_difference(*fits)),
        ("Observed", mg.plot_observed(fits[0])),
        ("Ratings of", mg.plot_observed(fits[0], column="n_ratings")),
    ]:
        choose(browser, "units", title)
        expected = ax.collections[0].to_rgba(ax.collections[0].get_array())
        for unit in (0, 7, 16, 28, 35):
            assert painted(browser, unit % 6 + 0.3, unit // 6 + 0.3) == pytest.approx(
                expected[unit], abs=0.03
            )


def test_the_strongest_boundary_is_drawn(browser, fits):
    choose(browser, "edges", "2 classes: boundaries")
    strongest = fits[0].edges.sort_values("boundary").iloc[-1]
    point = shapely.intersection_all(
        fits[0].data.geometry[[strongest["id_a"], strongest["id_b"]]]
    ).interpolate(0.25)
    expected = mg.plot_edges(fits[0], column="boundary").collections[1].to_rgba(strongest["boundary"])
    assert painted(browser, point.x, point.y, "edges") == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(("width", "height"), [(1280, 800), (360, 740)])
def test_the_first_screen_has_the_verdict_and_the_map(browser, report, width, height):
    resize(browser, width, height, phone=width < 500)
    open_report(browser, report)
    browser.execute_script("scrollTo(0, 0)")
    verdict, canvas = find(browser, "#verdict"), find(browser, "#units .map").rect
    assert "not converged" in verdict.text and verdict.rect["y"] < canvas["y"]
    assert canvas["y"] + canvas["height"] / 2 < height
    room = """const box = arguments[0], pen = new OffscreenCanvas(1, 1).getContext('2d');
        pen.font = getComputedStyle(box).font;
        return box.clientWidth - pen.measureText(box.placeholder).width"""
    assert browser.execute_script(room, find(browser, "#units input")) > 40


def test_the_table_sorts_pages_and_leads_to_the_map(browser, fits):
    def column(n):
        return [
            cell.text for cell in browser.find_elements("css selector", f"#table tbody tr > :nth-child({n})")
        ]

    units = fits[0].units
    assert (np.diff(units.loc[column(1), "predicted"]) < 0.001).all()
    assert units["predicted"].nlargest(15).min() - units.loc[column(1), "predicted"].min() < 0.001
    for _ in range(2):
        find(browser, "#table thead tr + tr th:nth-child(3) button").click()
    assert units.loc[column(1), "observed"].tolist() == units["observed"].nsmallest(15).tolist()
    for _ in range(2):
        find(browser, "#table [data-action=on]").click()
    assert column(3)[-2:] == ["none", "none"] and len(column(1)) == 6
    find(browser, "#table tbody tr:last-child button").click()
    assert find(browser, "#units .tip").text.startswith("u28\n")


def test_the_report_follows_the_extent_the_clipping_and_the_colours(browser, st, tmp_path):
    options = {
        "extent": (2.94, 2.94, 6.06, 6.06),
        "erase": shapely.box(5, 5, 7, 7),
        "scheme": [0.3, 0.5],
        "cmap": "Blues",
    }
    open_report(browser, mg.write_report(st, tmp_path / "part.html", **options))
    assert hover(browser, 1, 1).startswith("u21\n")
    assert hover(browser, 5, 5) == "" and not painted(browser, 5, 5).any()
    choose(browser, "units", "predicted")
    drawn = mg.plot_posterior(st, column="predicted", **options).collections[0]
    assert painted(browser, 1, 1) == pytest.approx(drawn.to_rgba(st.units["predicted"]["u21"]), abs=0.01)


def test_a_graded_fit_with_covariates_is_explained_and_names_no_rater(browser, graded, tmp_path):
    path = mg.write_report(graded, tmp_path / "graded.html")
    open_report(browser, path)
    text = find(browser, "body").text
    for part in [
        "our extension, not the paper's",
        "(spread) is",
        "(group_sd) is",
        *graded.coefficients()["meaning"],
    ]:
        assert part in text
    assert "It is approximate" in find(browser, "#verdict").text and "one rate" not in text
    assert "predicted" in find(browser, "#units h3").text and "No prediction (1)" in text
    assert {"ward w0", "predicted none", "90% interval none"} <= set(hover(browser, 1.5, 1.5).splitlines())
    choose(browser, "units", "unexplained")
    assert "rater-" not in path.read_text("utf-8") + browser.page_source


def test_a_failed_check_heads_the_page_with_the_worst_units(browser, tmp_path):
    unit = np.repeat(np.arange(36), 2)
    count = np.column_stack([100 - 2.5 * np.arange(36), 2.5 * np.arange(36)]).ravel()
    fit = quick_fit(
        areal(squares(6), rook_pairs(6), ratings=Ratings.tally(36, unit, [0, 1] * 36, count=count))
    )
    open_report(browser, mg.write_report(fit, tmp_path / "failed.html"))
    assert all(part in find(browser, "#verdict").text for part in ("check fails", "mdgm-graded"))
    named = [cell.text for cell in browser.find_elements("css selector", ".worst tr + tr th")]
    assert named == list(mg.predictive_check(fit).worst.index)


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


def test_a_phone_shows_the_whole_width_and_answers_a_tap(browser, report):
    resize(browser, 360, 700, phone=True)
    open_report(browser, report)
    browser.execute_script("for (const part of document.querySelectorAll('details')) part.open = true")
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
    monkeypatch.setattr(page, "map_payload", lambda *_: {"cannot be written": object()})
    with pytest.raises(TypeError):
        mg.write_report(st, path)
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
    open_report(running, mg.write_report(fit.at(2024), tmp_path / "report.html"))
    assert all(paragraph in find(running, "#change").text for paragraph in change_in_words(fit))
    assert "(smooth_sd)" in find(running, "#parameters").text
    drawn = "document.querySelector('#units .map').dataset.drawn"
    wait_for(running, f"{drawn}.includes('in 2024 (their average)')")
    find(running, "#units [data-choice=period] [value='2023']").click()
    find(running, "#table [data-choice=question] [value=glass]").click()
    wait_for(running, f"{drawn}.includes('predicted glass in 2023')")
    assert find(running, "#table [data-choice=period]").get_attribute("value") == "2023"
    assert "No ratings (1)" in find(running, "#units .key").text

    view = fit.at(2023, question="glass")
    changes = mg.change(view.at(2022), view.at(2024))
    unit, ratings, _, _, predicted, *_, p_rise, _ = find(running, "#table tbody tr").text.split()
    assert unit == view.units["predicted"].idxmax() and int(ratings) == view.units.loc[unit, "n_ratings"]
    assert float(predicted[:-1]) == pytest.approx(100 * view.units.loc[unit, "predicted"], abs=0.051)
    assert float(p_rise) == pytest.approx(changes.loc[unit, "p_rise"], abs=0.0051)
    find(running, "#table [data-choice=question] [value=litter]").click()
    wait_for(running, f"{drawn}.includes('litter in 2023')")
    choose(running, "units", "change in litter from 2022 to 2024")
    assert "Credible fall" in find(running, "#units .key").text
    assert [entry for entry in running.get_log("browser") if entry["level"] == "SEVERE"] == []
