import shlex

import pytest
from figures import town

from mdgm_geo.cli import main
from mdgm_geo.cli.fit_flags import FITTING
from mdgm_geo.output.commands import shell_words, with_graded_model
from mdgm_geo.sampling.api import check_options


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("demo --seed 1", "demo --seed 1 --model mdgm-graded"),
        ("fit a.shp --model mrf --method=table --model=amrf --id x", "fit a.shp --id x --model mdgm-graded"),
        ("fit --no-spread 'a b.shp' --classes 3", "fit 'a b.shp' --model mdgm-graded"),
        (
            "fit --priors eta=1,3 --priors=coef=2 --start eta=0.1,0.9",
            "fit --priors=coef=2 --model mdgm-graded",
        ),
        ("fit --priors=mu=0,1 --priors beta=2", "fit --priors beta=2 --model mdgm-graded"),
        ("fit --model amrf -- --model", "fit --model mdgm-graded -- --model"),
    ],
)
def test_the_graded_command_keeps_all_but_the_other_models_flags(given, expected):
    before, after = (shell_words("mdgm-geo", *shlex.split(words)) for words in (given, expected))
    assert with_graded_model(before) == after


@pytest.mark.parametrize(
    "flags",
    [
        "--model mrf --method table --priors eta=1,3 --priors beta=2 --start eta=0.1,0.9",
        "--family ordinal --priors prob=2",
        "--family gaussian --priors mu=0,1 --priors sigma2=2,1",
        "--family poisson --priors rate=1,1 --edge-weights border",
    ],
)
def test_the_graded_model_takes_what_is_left(flags):
    words = shlex.split(with_graded_model(f"mdgm-geo demo {flags}"))[2:]
    options = FITTING.given(main.commands["demo"].make_context("demo", words).params)
    (model,) = options.pop("model")
    settings = check_options(town(positive=None if "family" in options else (4, 5)), model=model, **options)
    assert settings.graded and settings.spread
