from types import SimpleNamespace

import numpy as np
import pytest
from figures import areal, squares

from mdgm_geo.data.areal import reworded
from mdgm_geo.data.covariates import Covariate
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.families.registry import FAMILIES
from mdgm_geo.posterior.coefficients import coefficients_of


def meaning(family, interval, values=(0, 1, 0, 1), quantity=None, **coding):
    """The sentence for a coefficient whose draws have this 90% interval, with the median at its middle."""
    covariate = Covariate("x", np.array(values, float), of_units=True)
    ratings = Ratings.tally(4, range(4), 1, covariates=(covariate,), name="price", **coding)
    low, high = interval if family == "gaussian" else np.log(interval)
    coef = np.linspace(low - (high - low) / 18, high + (high - low) / 18, 101).reshape(1, -1, 1)
    draws = SimpleNamespace(family=FAMILIES[family], ratings=ratings, parameters={"coef": coef})
    data = reworded(areal(squares(2), ratings=ratings), quantity=quantity)
    return coefficients_of(draws, data).loc["x", "meaning"]


def test_a_covariate_with_two_values_is_compared_at_them():
    assert meaning("bernoulli", (2, 8)) == (
        "Where x is 1 and not 0, the odds of a positive rating are 4.0 times as high "
        "(90% interval 2.0 to 8.0)."
    )
    assert meaning("bernoulli", (2, 8), (1, 2, 2, 1)).startswith("Where x is 2 and not 1,")
    assert meaning("bernoulli", (2, 8), (0, 1, 2, 3)).startswith("Where x is higher by 1,")


@pytest.mark.parametrize(
    ("family", "coding", "subject"),
    [
        ("poisson", {}, "the rate of litter is"),
        ("gaussian", {}, "the mean of litter is"),
        ("bernoulli", {}, "the odds of litter are"),
        ("bernoulli", {"positive": (4, 5)}, "the odds of a rating of 4 or 5 for litter are"),
        ("ordinal", {"positive": (4, 5)}, "the odds of a higher rating for litter are"),
    ],
)
def test_the_sentence_has_the_users_name_for_the_quantity(family, coding, subject):
    assert f", {subject} " in meaning(family, (2, 8), quantity="litter", **coding)


@pytest.mark.parametrize(
    ("family", "interval", "ending"),
    [
        ("gaussian", (1, 3), "price is 2.0 higher (90% interval 1.0 to 3.0)."),
        ("gaussian", (-3, -1), "price is 2.0 lower (90% interval 1.0 to 3.0)."),
        ("gaussian", (-3, 1), "price is not credibly different (-1.0; 90% interval -3.0 to +1.0)."),
        ("poisson", (0.5, 8), "is not credibly different (2.00 times as high; 90% interval 0.50 to 8.00)."),
        ("poisson", (1.002, 4), "is 2.002 times as high (90% interval 1.002 to 4.000)."),
    ],
)
def test_the_sentence_says_which_way_and_whether_it_is_credible(family, interval, ending):
    assert meaning(family, interval).endswith(ending)
