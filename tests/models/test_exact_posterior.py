import numpy as np
import pytest
from exactness import assert_matches_enumeration

DAG_MODELS = ["mdgm-st", "mdgm-ao", "mdgm-rooted"]
LADDER = {
    "pairs": [(0, 1), (0, 3), (1, 2), (1, 4), (2, 5), (3, 4), (4, 5)],
    "corners": [],
    "successes": [9, 1, 0, 8, 0, 1],
    "failures": [1, 1, 9, 0, 0, 7],
}


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("model", DAG_MODELS)
def test_triangles_components_island_and_unrated_units(model, classes):
    assert assert_matches_enumeration(model, classes, draws=10_000) < 0.01


@pytest.mark.parametrize("model", DAG_MODELS)
def test_cycles_of_four_with_a_clear_boundary(model):
    assert assert_matches_enumeration(model, 2, draws=10_000, **LADDER) < 0.01


def test_prior_edge_weights():
    weights = np.array([5.0, 0.2, 1.0, 0.5, 3.0, 2.0, 0.1])
    assert assert_matches_enumeration("mdgm-st", 2, draws=10_000, edge_weights=weights) < 0.01


def test_the_comparison_rejects_a_slightly_wrong_prior():
    with pytest.raises(AssertionError):
        assert_matches_enumeration("mdgm-st", 2, draws=10_000, priors={"beta": 1.15})


@pytest.mark.long
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("model", DAG_MODELS)
def test_long_runs(model, classes):
    assert assert_matches_enumeration(model, classes, draws=200_000) < 0.003
