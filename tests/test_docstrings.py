"""Checks every public docstring against its signature, and runs its examples."""

import copy
import doctest
import inspect
import re
from functools import cache, wraps

import matplotlib.pyplot as plt
import pytest

import mdgm_geo as mg

SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
# Users get the other classes from functions, so those classes' parameters are private.
CONSTRUCTED = ("NUG", "DAG")


def has_members(thing):
    return inspect.isclass(thing) and not issubclass(thing, BaseException)


def public_objects(*packages):
    """Each public function, class, method and property, by its dotted name."""
    for package in packages:
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            if inspect.isfunction(thing) or inspect.isclass(thing):
                yield path, thing
            for member, body in inspect.getmembers_static(thing) if has_members(thing) else ():
                if not member.startswith("_") and (inspect.isroutine(body) or isinstance(body, property)):
                    if ":meta private:" in (body.__doc__ or ""):
                        continue
                    yield f"{path}.{member}", getattr(thing, member)


def is_function(thing):
    return inspect.isfunction(thing) or inspect.ismethod(thing)


def needs_example(thing):
    return is_function(thing) or (inspect.isclass(thing) and not issubclass(thing, BaseException))


def sections(thing):
    """The text under each numpydoc heading."""
    _, *parts = SECTION.split(inspect.cleandoc(thing.__doc__ or ""))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def documented_parameters(thing):
    found = sections(thing)
    text = found.get("Parameters", "") + found.get("Other Parameters", "")
    entries = re.findall(r"^([^\s:][^:\n]*)", text, re.MULTILINE)
    return [name.strip("\\* ") for entry in entries for name in entry.split(",")]


def parameters(thing):
    if inspect.isclass(thing) and thing.__name__ not in CONSTRUCTED:
        return []
    return [name for name in inspect.signature(thing).parameters if name != "self"]


PUBLIC = dict(public_objects(mg, mg.graphs, mg.simulate, mg.datasets), mdgm_geo=mg)


def every(wanted):
    return pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if wanted(thing)])


@pytest.fixture(scope="module")
def load_example_once():
    """`load_example`, but building each city only once. Exports are still written."""
    load = mg.datasets.load_example
    cached = cache(load)
    return wraps(load)(
        lambda **options: load(**options) if "export" in options else copy.copy(cached(**options))
    )


@pytest.fixture(scope="module")
def fit_once():
    """`fit`, but sampling only once for the same ratings and options, as many examples share a fit."""
    fit, fits = mg.fit, {}

    @wraps(fit)
    def cached(data, **options):
        key = data.ratings, repr(fit.__kwdefaults__ | options)
        if key not in fits:
            fits[key] = fit(data, **options)
        return fits[key]

    return cached


@every(lambda thing: True)
def test_there_is_a_summary(name):
    assert SECTION.split(inspect.cleandoc(PUBLIC[name].__doc__ or ""))[0].strip()


@every(needs_example)
def test_parameters_are_those_of_the_signature(name):
    assert sorted(documented_parameters(PUBLIC[name])) == sorted(parameters(PUBLIC[name]))


@every(is_function)
def test_what_is_returned_is_described(name):
    returns = inspect.signature(PUBLIC[name]).return_annotation not in (None, "None")
    assert bool(sections(PUBLIC[name]).get("Returns", "").strip()) == returns


@pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")
@every(lambda thing: needs_example(thing) or ">>>" in (thing.__doc__ or ""))
def test_examples_run(name, load_example_once, fit_once, tmp_path, monkeypatch):
    thing = PUBLIC[name]
    assert ">>>" in sections(thing).get("Examples", "")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(mg.datasets, "load_example", load_example_once)
    monkeypatch.setattr(mg, "fit", fit_once)
    examples = doctest.DocTestParser().get_doctest(inspect.cleandoc(thing.__doc__), {}, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    try:
        failed = runner.run(examples, out=report.append).failed
    finally:
        plt.close("all")
    assert not failed, "".join(report)
