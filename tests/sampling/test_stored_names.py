"""A checkpoint's arrays keep their names, types and shapes, whatever the code calls them."""

from pathlib import Path

import numpy as np
from figures import survey, town

import mdgm_geo as mg
from mdgm_geo.sampling.plan import Plan
from mdgm_geo.sampling.settings import Settings
from mdgm_geo.sampling.stored_names import stored_arrays

LISTED = Path(__file__).parents[1] / "fixtures" / "checkpoint_arrays.txt"
MODELS = [
    {"model": name, "classes": k} for name in ("mdgm-st", "mdgm-ao", "mdgm-rooted", "amrf") for k in (2, 3)
]
MODELS += [{"model": "mrf", "method": method} for method in ("kac-ward", "exchange", "table", "pfab")]


def arrays():
    fits = [(town(), options) for options in MODELS]
    fits += [(town(positive=None), {"family": family}) for family in ("ordinal", "gaussian", "poisson")]
    fits += [(survey("ordinal"), {"family": "ordinal", "model": name}) for name in ("mdgm-st", "mdgm-graded")]
    panel = mg.simulate.ratings(town(), [0] * 36, eta=[0.3], periods=[1, 2, 4], questions=["a", "b"], seed=1)
    areas = {"groups": {"row": np.arange(36) // 6}, "group_sd": {"row": 0.5}}
    measured = mg.simulate.ratings(
        town(), [0] * 36, family="gaussian", mu=[0], sigma=1, n_ratings=1, seed=1, **areas
    )
    fits += [(measured, {"family": "gaussian", "model": "mdgm-graded"})]
    for data, options in [*fits, (panel, {})]:
        plan = Plan(data.nug, data.ratings, Settings(draws=10, **{"model": "mdgm-st"} | options))
        for name, array in stored_arrays(plan.new_chain(np.random.SeedSequence(1))):
            yield f"{name} {array.dtype} {array.shape}"


def test_every_stored_array_is_as_listed():
    assert set(arrays()) == set(LISTED.read_text().splitlines())
