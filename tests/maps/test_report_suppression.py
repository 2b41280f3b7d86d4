"""A report that withholds a value must be the same whatever that value is."""

import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from figures import quick_fit, squares
from reports import payload_of, section, tables_of, write_unrendered

import mdgm_geo as mg
from mdgm_geo.fitted import Fit

LEAST, THIN = 5, [3, 12]


def surveyed(years=False, counts=False):
    """Sixteen squares, higher in the east. Two have little in their last year, and go against their side."""
    rng, ids = np.random.default_rng(3), np.array([f"u{i}" for i in range(16)])
    units = gpd.GeoDataFrame({"id": ids, "ward": ["a"] * 8 + ["b"] * 8}, geometry=squares(4, 4), crs=3857)
    periods = [2023, 2024] if years else [2024]
    cells = pd.MultiIndex.from_product([range(16), periods], names=["unit", "year"]).to_frame(index=False)
    thin = cells["unit"].isin(THIN) & (cells["year"] == 2024)
    rows = cells.assign(thin=thin).loc[cells.index.repeat(2 if counts else np.where(thin, 3, 30))]
    east = rows["unit"] % 4 > 1
    if counts:
        rows = rows.assign(age=["old", "young"] * len(cells), people=np.where(rows["thin"], 3, 1000))
        value = np.where(rows["thin"], ~east, rng.poisson(np.where(east, 60, 20)))
    else:
        value = np.where(rows["thin"], ~east, rng.random(len(rows)) < np.where(east, 0.8, 0.15)) * 1
    terms = {"period": "year"} if years else {}
    terms |= {"exposure": "people", "covariates": "age"} if counts else {}
    rows = rows.assign(id=ids[rows["unit"]], cases=value).reset_index(drop=True)
    data = mg.load(units, rows, id="id", rating="cases", columns="ward", simulated=True, **terms)
    data = replace(data, notes=(*data.notes, "u3 has a value of 4321."))
    options = {"model": "mdgm-graded", "family": "poisson" if counts else "bernoulli", "chains": 2}
    return quick_fit(data, **options if years or counts else {})


def with_other_answers(fit):
    """The same draws, but the thin cells' values exchanged. Strata weigh by their events, which stay."""
    ratings = fit.data.ratings
    thin = np.isin(ratings.unit, THIN) & (True if ratings.occasion is None else ratings.occasion == 1)
    other = 1 - ratings.value
    return Fit(
        fit.trace, replace(fit.data, ratings=replace(ratings, value=np.where(thin, other, ratings.value)))
    )


def without_the_checks_verdict(path):
    """The check's one sentence sums up all the units, and names none that is withheld."""
    check = section(path, "check")
    verdict = re.search(r'<div class="box.*?</p>', check, re.DOTALL)[0]
    assert not re.search(r"\bu(3|12)\b", verdict)
    page = path.read_text("utf-8").replace(verdict, "")
    page = re.sub(r'<details class="worst".*?<div class="scrolls">', "", page, flags=re.DOTALL)
    return re.sub(r"<dt>(Trust|Caution)</dt>.*?</dd>", "", page, flags=re.DOTALL).splitlines()


def test_a_withheld_value_is_nowhere_in_the_page_or_its_data(tmp_path):
    fit = surveyed()
    assert set(mg.predictive_check(fit).worst.index) & {"u3", "u12"}
    path = write_unrendered(fit, tmp_path / "report.html", suppress=LEAST, by="ward", scheme="quantiles")
    view, thin = payload_of(path)["views"][None, None], np.isin(np.arange(16), THIN)
    observed, layer = np.array(view["columns"]["observed"]), view["maps"]["As observed"]
    assert (observed[thin] == "withheld").all()
    shown = [float(text[:-1]) / 100 for text in observed[~thin]]
    assert shown == pytest.approx(fit.units["observed"][~thin].tolist(), abs=0.000501)
    assert ((layer["shades"] == len(layer["palette"])) == thin).all()
    assert (layer["low"], layer["high"]) == pytest.approx((min(shown), max(shown)), abs=0.000501)
    assert layer["withheld"] == "Withheld: under 5 ratings (2)"
    assert not {"u3", "u12"} & set(tables_of(path, "check")[0])
    page = path.read_text("utf-8")
    assert "fewer than 5 ratings are withheld" in page
    assert not [part for part in ("value of 4321", "priors=", "Residuals of the ratings") if part in page]


@pytest.mark.long
@pytest.mark.parametrize(
    ("years", "counts", "standard"),
    [(False, False, None), (True, False, None), (True, True, None), (False, True, "own")],
)
def test_other_withheld_values_give_the_same_file_to_the_last_pixel(years, counts, standard, tmp_path):
    fit = surveyed(years, counts)
    fits = [one.standardised(standard) if standard else one for one in (fit, with_other_answers(fit))]
    assert not fits[0].estimates["observed"].equals(fits[1].estimates["observed"])
    first, second = (
        without_the_checks_verdict(mg.write_report(one, tmp_path / "r.html", suppress=LEAST, by="ward"))
        for one in fits
    )
    assert [(a[:200], b[:200]) for a, b in zip(first, second, strict=True) if a != b] == []


@pytest.mark.parametrize("least", [-1, 2.5, True, "5"])
def test_a_bad_number_is_refused(st, least, tmp_path):
    with pytest.raises(mg.InputError, match="whole number"):
        mg.write_report(st, tmp_path / "report.html", suppress=least)
    assert not [*tmp_path.iterdir()]
