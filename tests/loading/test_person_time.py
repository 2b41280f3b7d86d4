"""A table of counts gives the same rates in whatever rows it comes. The counts here are simulated."""

import numpy as np
import pandas as pd
import pytest
import shapely
from published import FOLDER, advice, case, doubted, flags, refused, table, warned
from toy_maps import frame, squares

import mdgm_geo as mg

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")

RATES, YEARLY = {"rating": "cases", "exposure": "pop"}, {"period": "date", "every": "year"}
POP = pd.Series([1000, 2000, 3000, 4000], [*"ABCD"])
ON_POLYGONS = {"pop": POP.tolist()}


def rates(data):
    """The whole map's, in each period."""
    ratings = data.ratings
    occasion = np.zeros_like(ratings.unit) if ratings.occasion is None else ratings.occasion
    return np.bincount(occasion, ratings.count * ratings.value) / np.bincount(
        occasion, ratings.count * ratings.exposure
    )


def events(n=400, days=730):
    rng = np.random.default_rng(3)
    dates = pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(days, size=n), "D")
    return pd.DataFrame(
        {"area": rng.choice(POP.index, n, p=POP / POP.sum()), "date": dates, "sex": rng.choice([*"fm"], n)}
    )


def tallied(rows, *keys, zeros=False):
    counts = rows.groupby(["area", *keys]).size().rename("cases")
    return (
        counts.reindex(pd.MultiIndex.from_product(counts.index.levels), fill_value=0) if zeros else counts
    ).reset_index()


EVENTS = events()
EACH_YEAR = EVENTS.groupby("area").size() / POP / 2
DATES = {
    "day": EVENTS.date.dt.strftime("%d/%m/%Y"),
    "packed": EVENTS.date.dt.strftime("%Y%m").astype(int),
    "month": EVENTS.date.dt.strftime("%b %Y"),
    "first of the month": EVENTS.date.dt.strftime("01/%m/%Y"),
    "quarter": EVENTS.date.dt.to_period("Q").astype(str),
}


@pytest.mark.parametrize(
    ("step", "zeros"), [*((step, False) for step in DATES), ("day", True), ("month", True)]
)
def test_a_population_counts_once_a_year(step, zeros):
    rows = tallied(EVENTS.assign(date=DATES[step]), "date", zeros=zeros)
    for given, options in (((rows, ON_POLYGONS), YEARLY), ((rows.assign(pop=rows.area.map(POP)),), {})):
        data = table(*given, **RATES, **options)
        np.testing.assert_allclose(data.units.observed, EACH_YEAR)
        assert (data.wording.per_time, data.ratings.panel.partial) == ("a year", ())
        assert len(np.unique(data.ratings.batch)) == rows.date.nunique() and data.ratings.batch.min() == 0


@pytest.mark.parametrize("written", ["%Y-%m-%d", "%G-W%V"])
def test_a_month_or_a_year_has_the_weeks_that_it_has(written):
    weeks = pd.date_range("2021-01-04", periods=104, freq="W-MON")
    rows = pd.DataFrame({"date": weeks.strftime(written), "cases": 7}).merge(
        POP.reset_index(name="pop"), "cross"
    )
    rows = rows.rename(columns={"index": "area"})
    by_month = [{"period": "date", "every": "month"}] if "W" not in written else []
    for options in ({}, *by_month):
        np.testing.assert_allclose(rates(table(rows, **RATES, **options)), 4 * 365 / POP.sum(), rtol=1e-3)


def test_a_spreadsheets_day_numbers_are_dates():
    rows = tallied(EVENTS.assign(date=(EVENTS.date - pd.Timestamp("1899-12-30")).dt.days), "date")
    data = warned("a spreadsheet's dates", table, rows.eval("pop = 500"), **RATES, **YEARLY)[0]
    np.testing.assert_allclose(data.units.observed, EACH_YEAR * POP / 500)


def test_years_and_months_in_columns_of_their_own():
    rows = EVENTS.assign(year=EVENTS.date.dt.year, month=EVENTS.date.dt.month)
    rows = tallied(rows, "year", "month", zeros=True).assign(pop=lambda t: t.area.map(POP))
    np.testing.assert_allclose(table(rows, **RATES, period="year").units.observed, EACH_YEAR)
    assert table(rows.query("year == 2021 or month < 7"), **RATES, period="year").ratings.panel.partial == (
        "2022",
    )


def test_each_sex_may_have_its_own_population():
    rows = tallied(EVENTS, "date", "sex")
    rows["pop"] = rows.area.map(POP) * rows.sex.map({"f": 0.6, "m": 0.4})
    for adjusted in ({}, {"covariates": "sex"}):
        np.testing.assert_allclose(table(rows, **RATES, **YEARLY, **adjusted).units.observed, EACH_YEAR)


def test_a_whole_units_population_is_not_shared_by_guess():
    rows = tallied(EVENTS, "sex")
    data = table(rows, ON_POLYGONS, **RATES)
    np.testing.assert_allclose(data.units.observed, 2 * EACH_YEAR)
    assert data.ratings.digest() == table(rows[::-1], ON_POLYGONS, **RATES).ratings.digest()
    assert (set(data.ratings.batch), data.wording.per_time) == ({0, 1}, None)
    doubted("each level of 'sex' is unknown", table, rows, ON_POLYGONS, **RATES, covariates="sex")
    doubted(
        "some of the counts", table, rows.assign(cases=rows.cases.mask(rows.index == 0)), ON_POLYGONS, **RATES
    )
    as_it_stands = table(rows, ON_POLYGONS, **RATES, accept="repeated-exposure")
    np.testing.assert_allclose(as_it_stands.units.observed, EACH_YEAR)


def test_person_time_and_expected_counts_are_not_scaled_again():
    rows = tallied(EVENTS.assign(date=DATES["month"]), "date", zeros=True)
    monthly = rows.area.map(POP) * 400 / 24 / POP.sum()
    for name, size in (("person_months", rows.area.map(POP)), ("expected", monthly), ("size", monthly)):
        data = table(rows.assign(**{name: size}), rating="cases", exposure=name, **YEARLY)
        assert (rates(data).mean(), data.wording.per_time) == (pytest.approx(400 / size.sum()), None)
    yearly = table(
        rows, {"expected": (POP * 200 / POP.sum()).tolist()}, rating="cases", exposure="expected", **YEARLY
    )
    assert rates(yearly).mean() == pytest.approx(1) and yearly.ratings.of_expected


@pytest.mark.parametrize("followed", [[1] * 19 + [0.5], [1, 2, 3, 4]])
def test_each_persons_own_time_is_no_population(followed):
    rows = EVENTS.assign(cases=np.arange(400) % 3, at_risk=np.resize(followed, 400))
    unequal = rows.assign(date=np.resize(["2010-2014", "2015-2016", "2015-2016"], 400))
    for given, time in ((rows, YEARLY), (rows, {}), (unequal, {"period": "date"})):
        ratings = table(given, rating="cases", exposure="at_risk", **time).ratings
        assert ratings.count @ ratings.exposure == rows.at_risk.sum()


def test_a_population_that_was_summed_over_the_years_is_person_time():
    rows = pd.DataFrame(
        {"area": [*"ABCD"] * 2, "t": np.repeat(["2010-2014", "2015-2016"], 4), "cases": [50, 20] * 4}
    )
    people = np.tile(POP, 2) + np.arange(8)
    summed, plain = (
        table(rows.assign(pop=people * by), **RATES, period="t") for by in (np.repeat([5, 2], 4), 1)
    )
    np.testing.assert_allclose(rates(summed), rates(plain))
    assert (summed.wording.per_time, plain.wording.per_time) == (None, "a year")


def test_an_unreported_month_is_no_month_without_cases():
    rows = tallied(EVENTS.assign(date=DATES["month"]), "date", zeros=True).assign(
        cases=lambda t: t.cases + 30
    )
    rows = rows.query("not (area == 'A' and date == 'Jan 2021')")
    ratings = table(rows, ON_POLYGONS, **RATES, **YEARLY).ratings
    assert ratings.total(ratings.exposure)[0] == pytest.approx(1000 * (2 - 31 / 365))


def test_counts_by_day():
    for absent in (None, "zero"):
        data = case("counts-by-day", **RATES, **YEARLY, absent=absent)
        assert rates(data).mean() == pytest.approx(650 / 81_000 / 2)


def test_part_of_a_year():
    data = case("part-year", **RATES, period="month", every="year")
    assert (1e5 * rates(data)).round().tolist()[:2] == [1195, 1127]
    assert (data.ratings.panel.partial, round(1e5 * rates(data)[2] * 91 / 366)) == (("2024",), 428)


def test_ratings_that_stop_early_or_are_very_few():
    rows = events(days=900).assign(y=[0, 1] * 200)
    assert table(rows, rating="y", **YEARLY).ratings.panel.partial == ("2023",)
    waves = rows[rows.date.dt.month == rows.date.dt.year.map({2021: 11, 2022: 6, 2023: 2})]
    assert table(waves, rating="y", **YEARLY).ratings.panel.partial == ()
    few = {"t": [1] * 60 + [2] * 2 + [3] * 60, "y": [0, 1] * 61}
    assert table(few, rating="y", period="t").ratings.panel.partial == ("2",)


def test_unequal_periods():
    options = {"rating": "deaths", "exposure": "pop", "period": "years"}
    data = case("unequal-periods", **options)
    assert ((1e3 * rates(data)).round(2).tolist(), data.wording.per_time) == ([3.92, 4.09, 4.07], "a year")
    wide = {"a": [50, 99], "b": [10, 21]}
    data = table(wide, ON_POLYGONS, rating=["a", "b"], exposure="pop", period=["2015-2019", "2020"])
    np.testing.assert_allclose(rates(data), [149 / 15_000, 31 / 3000])


def test_rolling_periods():
    options = {"rating": "deaths", "exposure": "person_years"}
    for period in (None, "period"):
        fix = advice(
            doubted("periods that overlap", case, "rolling-periods", **options, period=period)[1], "where"
        )
    assert case("rolling-periods", **options, period="period", **fix).periods == ["2016 - 18", "2019 - 21"]


@pytest.mark.parametrize(
    ("labels", "overlap"),
    [
        ("2015/16 - 2017/18|2016/17 - 2018/19", True),
        ("2019|2015-2019|2020", True),
        ("2019-2020|2020-2021", False),
        ("2005-2010|2010-2015", False),
    ],
)
def test_which_periods_overlap(labels, overlap):
    rows = {"t": labels.split("|"), "y": 1}
    data = (
        doubted("overlap", table, rows, rating="y", period="t")[0]
        if overlap
        else table(rows, rating="y", period="t")
    )
    assert len(data.periods) == len(rows["t"])


def test_running_totals():
    doubted("never fall.*cumulative", case, "running-totals", **RATES, period="year")
    rows = pd.read_csv(FOLDER / "running-totals" / "ratings.csv")
    rows["cases"] = rows.groupby("area").cases.diff().fillna(rows.cases)
    assert (
        mg.load(
            FOLDER / "running-totals" / "units.geojson", rows, **RATES, period="year"
        ).ratings.events.sum()
        == 1574
    )
    rows["cases"] = np.random.default_rng(1).poisson(rows["pop"] * 1.1 ** (rows.year - 2019))
    assert (
        len(mg.load(FOLDER / "running-totals" / "units.geojson", rows, **RATES, period="year").periods) == 5
    )
    months = tallied(EVENTS.assign(date=EVENTS.date.dt.strftime("%Y-%m")), "date", zeros=True)
    months["cases"] = months.groupby(["area", months.date.str[:4]]).cases.cumsum()
    doubted("cumulative", table, months, ON_POLYGONS, **RATES, **YEARLY)


def test_zeros_that_mean_not_reported():
    options = {"rating": "crimes", "exposure": "pop"}
    message = doubted("not reported", case, "stopped-reporting", **options, period="year", absent="zero")[1]
    data = case("stopped-reporting", **options, period="year", **advice(message, "absent"))
    np.testing.assert_allclose(rates(data), 0.01, rtol=0.01)
    message = doubted("24 to 88 are due", case, "stopped-reporting", "zeros.csv", **options)[1]
    data = case("stopped-reporting", "zeros.csv", **options, **advice(message, "missing"))
    assert rates(data).round(4) == 0.01


def test_outbreaks_keep_their_months_apart():
    ratings = case("outbreak-counts", **RATES).ratings
    assert np.bincount(ratings.batch).tolist() == [36] * 12


def test_rows_of_trials_with_nothing_to_tell_them_apart():
    rows = pd.DataFrame({"area": [*"AAAB"], "y": [3, 1, 3, 2], "n": [9, 9, 9, 5]})
    ratings = table(rows, rating="y", trials="n").ratings
    assert ratings.digest() == table(rows[::-1], rating="y", trials="n").ratings.digest()
    assert ratings.batch.max() < 0 and np.bincount(
        -ratings.batch[ratings.unit == 0], ratings.count[:6]
    ).tolist() == [0, 9, 9, 9]
    assert table(rows[2:], rating="y", trials="n").ratings.batch is None


def test_what_an_exposure_is():
    doubted("looks like a logarithm", case, "log-offset", rating="cases", exposure="log_expected")
    rows = pd.read_csv(FOLDER / "log-offset" / "ratings.csv").rename(columns={"log_expected": "size"})
    refused(
        "logarithm", mg.load, FOLDER / "log-offset" / "units.geojson", rows, rating="cases", exposure="size"
    )
    assert not case("expectant-mothers", rating="preterm", exposure="expectant_mothers").ratings.of_expected
    options = {"rating": "thefts", "exposure": "pop"}
    fix = advice(refused("events there have no rate", case, "no-residents", **options), "incomplete")
    data = warned("Dropped", case, "no-residents", **options, **fix)[0]
    np.testing.assert_allclose(data.units.observed, [0.01, 0.012, 0.01, np.nan, 0.01, 0.01])


@pytest.mark.parametrize(
    "options", [{}, {"exposure": "pop"}, {"exposure": "pop", "covariates": "x", **YEARLY}]
)
def test_events_are_their_table_of_counts(options):
    rows, units = EVENTS.query("area != 'B'"), ON_POLYGONS | {"x": [1.5, 2.5, 0.5, 4.0]}
    data = table(rows, units, events=True, **options)
    counts = tallied(rows.assign(date=rows.date.dt.year), *(["date"] if "period" in options else []))
    right = table(counts, units, rating="cases", absent="zero", **options)
    assert (data.ratings.digest(), data.wording.events) == (right.ratings.digest(), "events")
    tallies = table(tallied(rows, "date"), units, **flags("--events", "--frequency", "cases"), **options)
    assert tallies.ratings.digest() == right.ratings.digest()


def test_events_as_points():
    units, xy = frame(squares(2, 2)), np.random.default_rng(1).uniform(0, [200, 100], (120, 2))
    points = frame(shapely.points(xy))[["geometry"]].assign(kind=["noise", "litter"] * 60)
    right = [*np.bincount((xy[:, 0] // 100).astype(int)), 0, 0]
    assert mg.load(units, points, events=True).units.observed.tolist() == right
    assert mg.load(units, points, events=True, where={"kind": "noise"}).units.observed.sum() == 60
    assert mg.load(units, points, events=True, covariates="kind").units.n_ratings.tolist() == [2] * 4
    refused("events=True", mg.load, units, points.assign(one=1))
    doubted("events=True", mg.load, units, points.assign(one=1), rating="one")


def test_what_events_cannot_have():
    rows = EVENTS.assign(age=np.arange(400) / 5)
    refused("Leave out rating", table, rows, events=True, rating="age")
    refused("'age', describes each event", table, rows, events=True, covariates="age")
    doubted("each level of 'sex'", table, rows, ON_POLYGONS, events=True, exposure="pop", covariates="sex")
    doubted("frequency", table, tallied(EVENTS, "date"), events=True)
    doubted("pasted or joined twice", table, pd.concat([rows, rows], ignore_index=True), events=True)


def test_events_that_stop_within_a_year():
    data = table(rows := events(days=800), ON_POLYGONS, events=True, exposure="pop", **YEARLY)
    years = np.array([1, 1, rows.date.max().day_of_year / 365])
    assert data.ratings.panel.partial == ("2023",)
    np.testing.assert_allclose(rates(data), rows.groupby(rows.date.dt.year).size() / years / POP.sum())


def test_ohio_by_sex_with_the_population_on_the_polygons(shared):
    folder = shared / "data" / "ohio_lung"
    rows = pd.read_csv(folder / "ratings.csv", dtype={"id": str}).query("year == 1988")
    own = mg.load(folder / "units.gpkg", rows, id="id", rating="deaths", exposure="population").units
    units = own[["geometry"]].assign(pop=rows.groupby("id").population.sum())
    whole = mg.load(units, rows[["id", "sex", "race", "deaths"]], id="id", rating="deaths", exposure="pop")
    np.testing.assert_allclose(whole.units.observed, own.observed)


FEW = events(30)
IN_WORDS = {
    "dates": (lambda dates: dates, {"every": "month"}, "M"),
    "months": (lambda dates: dates.dt.strftime("%b %Y"), {}, "M"),
    "firsts": (lambda dates: dates.dt.strftime("%Y-%m-01"), {}, "M"),
    "mondays": (lambda dates: dates.dt.to_period("W").dt.start_time, {}, "W"),
    "weeks": (lambda dates: dates.dt.strftime("%G-W%V"), {}, "W"),
}


@pytest.mark.parametrize("form", IN_WORDS)
@pytest.mark.parametrize("as_counts", [False, True])
def test_a_period_with_no_event_anywhere_counts_as_zero(form, as_counts):
    written, options, step = IN_WORDS[form]
    rows, true = FEW.assign(date=written(FEW.date)), FEW.date.dt.to_period(step).value_counts()
    true = true.reindex(pd.period_range(true.index.min(), true.index.max()), fill_value=0)
    assert (true == 0).sum() >= 5
    given = (
        (tallied(rows, "date"), {"rating": "cases", "absent": "zero"})
        if as_counts
        else (rows, {"events": True})
    )
    data = table(given[0], ON_POLYGONS, period="date", exposure="pop", **given[1], **options)
    ratings = data.ratings
    assert np.bincount(ratings.occasion, ratings.count * ratings.value).tolist() == true.tolist()
    assert len(np.unique(ratings.cell)) == 4 * len(true) and len(set(data.periods)) == len(true)
    years = (true.index[-1].end_time - true.index[0].start_time).days / 365 if step == "M" else len(true)
    assert ratings.exposure.sum() == pytest.approx(POP.sum() * years, 0.01)
    if form in ("dates", "firsts", "mondays"):
        assert list(data.periods) == list(true.index.start_time.strftime("%Y-%m" if options else "%Y-%m-%d"))


def test_a_period_that_is_missing_from_busy_records_stays_a_gap():
    rows = EVENTS[EVENTS.date.dt.strftime("%Y-%m") != "2021-06"]
    data = table(rows, events=True, period="date", every="month")
    assert len(data.periods) == 23 and "2021-06" not in data.periods


def test_periods_that_were_not_chosen_are_not_idle():
    rows = FEW.assign(month=FEW.date.dt.month)
    chosen = sorted(set(rows.month) - {6, 7})
    data = table(rows, events=True, period="date", every="month", where={"month": chosen})
    assert {int(label[5:]) for label in data.periods} == set(chosen)


def test_an_idle_period_does_not_borrow_a_covariate_that_changes():
    rows = FEW.assign(date=FEW.date.dt.strftime("%Y-%m"))
    rows = tallied(rows, "date", zeros=True).assign(rain=lambda rows: rows.index * 0.37 % 5)
    options = {"rating": "cases", "absent": "zero", "period": "date", "covariates": "rain"}
    refused("no 'rain' there", table, rows, **options)
    listed = sorted(set(rows.date))
    assert list(table(rows, period_order=listed, **options).periods) == listed


def test_too_many_idle_days_are_refused_with_a_longer_period_that_will_do():
    with pytest.warns(mg.DataWarning, match="different dates"):
        message = refused("limit is 600", table, events(300), events=True, period="date")
    assert len(table(events(300), events=True, period="date", **advice(message, "every")).periods) == 24
