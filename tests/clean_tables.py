"""Simulated tables with nothing wrong in them, on which any warning is false."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from toy_maps import frame, squares

import mdgm_geo as mg


def ratings(rng, n):
    """Return values on one of the usual scales, with random shares."""
    kind = rng.integers(8)
    if kind < 5:
        scale = [np.arange(2), np.arange(1, 6), np.arange(1, 11), np.arange(11), np.arange(-3, 4)][kind]
        if rng.random() < 0.3:
            return rng.choice(scale, n)
        return scale[rng.binomial(len(scale) - 1, rng.beta(*rng.uniform(1.5, 5, 2), n))]
    if kind == 5:
        return rng.poisson(rng.gamma(3, rng.choice([0.3, 1, 5]), n))
    return (rng.normal(rng.choice([0, 50]), 10, n) if kind == 6 else rng.lognormal(3, 0.7, n)).round(
        rng.integers(3)
    )


def survey(rng, ids):
    n = int(rng.choice([10, 20, 40, 100, 400]))
    columns = {
        "age": rng.integers(18, 91, n),
        "rooms": 1 + rng.poisson(2.5, n),
        "income": rng.lognormal(10.5, 0.6, n).round(-2),
        "tenure": rng.permutation(np.resize(["own", "rent", "board"], n)),
        "rater": rng.permutation(np.resize(np.arange(rng.integers(2, 9)) + rng.choice([1, 101]), n)),
        "weight": rng.lognormal(5, 0.5, n).round(rng.integers(2)),
        "year": rng.permutation(np.resize([2021, 2022, 2023], n)),
    }
    columns = {name: values for name, values in columns.items() if rng.random() < 0.5}
    named = [name for name in columns if rng.random() < 0.6]
    options = {"covariates": [name for name in named if name in ("age", "rooms", "income", "tenure")]}
    options |= {
        k: name
        for k, name in (("groups", "rater"), ("weights", "weight"), ("period", "year"))
        if name in named
    }
    return {"GEOID": rng.choice(ids, n), "y": ratings(rng, n), **columns}, {"rating": "y", **options}


def visits(rng, ids):
    """Every rater sees every unit."""
    raters = int(rng.integers(1, 5))
    cells = {"GEOID": np.repeat(ids, raters), "y": ratings(rng, raters * len(ids))}
    if raters > 1 and rng.random() < 0.5:
        return cells | {"rater": np.tile(np.arange(1, raters + 1), len(ids))}, {
            "rating": "y",
            "groups": "rater",
        }
    return cells, {"rating": "y"}


def questions(rng, ids):
    n = int(rng.choice([20, 60, 300]))
    mood = rng.beta(3, 3, n)
    cells = {name: 1 + rng.binomial(4, mood ** rng.uniform(0.6, 1.6)) for name in ("a", "b", "c")}
    return {"GEOID": rng.choice(ids, n), **cells}, {"rating": list(cells)}


def counts(rng, ids):
    """By stratum and year. One table in five lacks some units."""
    ids = ids[rng.random(len(ids)) > 0.1 * (rng.random() < 0.2)]
    strata, years = int(rng.integers(1, 6)), int(rng.integers(1, 4))
    rows = pd.MultiIndex.from_product([ids, [f"s{i}" for i in range(strata)], range(2020, 2020 + years)])
    table = rows.to_frame(index=False, name=["GEOID", "stratum", "year"])
    size = np.outer(rng.lognormal(7, 0.7, len(ids)), rng.dirichlet([4] * strata)).ravel()
    table["pop"] = np.repeat(5 + size * rng.lognormal(0, 0.1, len(size)), years).round().astype(int)
    table["y"] = rng.binomial(table["pop"], rng.choice([0.001, 0.01, 0.1]) * rng.gamma(8, 1 / 8, len(table)))
    options = {"rating": "y", str(rng.choice(["exposure", "trials"])): "pop"}
    return table, options | ({"period": "year"} if years > 1 and rng.random() < 0.5 else {})


def wide(rng, ids):
    pop, rate = rng.lognormal(7, 0.7, len(ids)).round(), rng.choice([0.001, 0.01, 0.1])
    cells = {f"y{year}": rng.poisson(pop * rate) for year in (2019, 2020, 2021)}
    return {"GEOID": ids, "pop": pop, **cells}, {
        "rating": list(cells),
        "exposure": "pop",
        "period": [2019, 2020, 2021],
    }


def cities(rng, ids):
    """One to three cities among villages, by their counts and sizes."""
    size = rng.lognormal(6, 0.5, len(ids))
    size[: rng.integers(1, 4)] *= rng.uniform(20, 300)
    pop = size.round().astype(int)
    cells = {"GEOID": ids, "pop": pop, "y": rng.binomial(pop, rng.choice([0.01, 0.1, 0.5]))}
    return cells, {"rating": "y", str(rng.choice(["exposure", "trials", "covariates"])): "pop"}


def dated(rng, ids):
    """Visits in waves of uneven size, with some answers counted as positive."""
    n, waves = int(rng.choice([40, 100, 400])), int(rng.integers(2, 5))
    wave = rng.permutation(np.append(np.arange(waves), rng.choice(waves, n, p=rng.dirichlet([3] * waves))))
    days = 365 * wave + rng.integers(rng.choice([10, 100, 360]), size=len(wave))
    cells = {
        "date": (np.datetime64("2020-01-02") + days).astype(str),
        "y": 1 + rng.binomial(4, 0.35, len(wave)),
    }
    options = {"rating": "y", "positive": [4, 5], "period": "date", "every": "year"}
    return {"GEOID": rng.choice(ids, len(wave)), **cells}, options


def _over_time(rng, ids, dates):
    """Counts that differ by place, follow the seasons and a trend, and may be overdispersed."""
    table = pd.MultiIndex.from_product([ids, dates], names=["GEOID", "date"]).to_frame(index=False)
    pop, years = rng.lognormal(8.5, 0.8, len(ids)).round(), np.asarray((dates - dates[0]).days / 365)
    place = pop * rng.lognormal(0, rng.choice([0, 0.2, 0.6]), len(ids)) * rng.choice([0.001, 0.005, 0.03])
    time = np.exp(rng.normal(0, 0.05) * years + rng.uniform(0, 0.4) * np.cos(2 * np.pi * years)) * years[1]
    shape = rng.choice([2, 20, 1e6])
    table["y"] = rng.poisson(np.outer(place, time).ravel() * rng.gamma(shape, 1 / shape, len(table)))
    growth = (1 + rng.choice([0, 0.01])) ** (table["date"].dt.year - dates[0].year)
    return table.assign(pop=(np.repeat(pop, len(dates)) * growth).round())


def series(rng, ids):
    """Counts by year, quarter, month or week. One table in five lacks some rows."""
    step, n = [("YS", 6), ("QS", 12), ("MS", 30), ("W", 70)][rng.integers(4)]
    table = _over_time(rng, ids, pd.date_range("2018-01-01", periods=n, freq=step))
    table = table[rng.random(len(table)) > 0.05 * (rng.random() < 0.2)]
    time = [{}, {"period": "date"}, {"period": "date", "every": "year"}][rng.integers(3)]
    return table, {"rating": "y", "exposure": "pop", **time}


def hidden(rng, ids):
    """Yearly counts whose small ones are written as a bound."""
    table = _over_time(rng, ids, pd.date_range("2018-01-01", periods=4, freq="YS"))
    limit = min(int(rng.choice([5, 10])), table["y"].max())
    table["y"] = table["y"].astype(str).mask(table["y"].between(rng.integers(2), limit - 1), f"<{limit}")
    return table, {"rating": "y", str(rng.choice(["exposure", "trials"])): "pop", "period": "date"}


def events(rng, ids):
    table = _over_time(rng, ids, pd.date_range("2018-01-01", periods=int(rng.integers(18, 40)), freq="MS"))
    table = table.loc[table.index.repeat(table["y"] + (table.index == 0)), ["GEOID", "date"]]
    table["date"] += pd.to_timedelta(rng.integers(28, size=len(table)), "D")
    return table, {"events": True, **({"period": "date", "every": "year"} if len(table) > 40 else {})}


KINDS = [survey, survey, survey, visits, questions, counts, counts, wide, cities, dated]
KINDS += [series, series, hidden, events]


@cache
def _units(side):
    return frame(squares(side, side))


def complaints(*given, **options):
    """Return the warnings, or the refusal, that loading gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            mg.load(*given, **options)
        except mg.InputError as error:
            return [f"Refused: {error}"]
    return [str(warning.message) for warning in caught]


def false_warnings(seed):
    """Return one table's kind, and what is said of it."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    units = _units(int(rng.choice([2, 3, 5, 8])))
    cells, options = kind(rng, units.GEOID.to_numpy())
    return kind.__name__, complaints(units, pd.DataFrame(cells), id="GEOID", **options)
