"""Uses the toys through the public interface alone. test_toys.py runs it on a package that has them."""

from pathlib import Path

import pandas as pd
import pytest

import mdgm_geo as mg
from mdgm_geo.cli import main

city = mg.simulate.lattice(12, 12)
field = mg.simulate.field(city, model="loner", beta=1.0, seed=1)
data = mg.simulate.ratings(city, field, family="waits", mu=[1.0, 10.0], n_ratings=20, seed=2)
options = {"family": "waits", "seed": 3, "draws": 500, "warmup": 100, "progress": False}

fit = mg.fit(data, model="loner", **options)
summary = fit.summary()
for name, truth in {"beta": 1.0, "wait[0]": 1.0, "wait[1]": 10.0}.items():
    assert summary.loc[name, "mean"] == pytest.approx(truth, abs=4 * summary.loc[name, "sd"])
assert (fit.units["p_1"].round() == field).all()
assert "Loner, waits family" in str(fit)

scores = mg.cross_validate(data, models=["loner"], folds=2, workers=1, **options).predictions
ours = scores[scores["predictor"] == "loner"]
assert len(ours) == 144
assert ours["predicted"].mean() == pytest.approx(data.units["observed"].mean(), rel=0.1)
assert ours["log_loss"].notna().all()

fit.save("fit.nc")
again = mg.read_fit("fit.nc")
assert again.units.equals(fit.units)

mg.write_report(again, "report.html")
page = Path("report.html").read_text(encoding="utf-8")
assert "Loner" in page and "the mean wait" in page

widths = fit.units["predicted_q95"] - fit.units["predicted_q05"]
assert fit.findings().sections["Doubt"] == f"Least is known of {widths.idxmax()}."
section = page.split('<section id="doubt">')[1].split("</section>")[0]
assert "Where would more ratings help most?" in section and "<img" in section and widths.idxmax() in section
main(["answer", "fit.nc", "--doubt", "--out", "answers", "--dpi", "30"], standalone_mode=False)
assert pd.read_csv("answers/loner/doubt.csv")["width"].to_numpy() == pytest.approx(widths)
assert Path("answers/loner/doubt.png").read_bytes().startswith(b"\x89PNG")
