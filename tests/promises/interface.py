"""Describe the installed package's public interface as plain values, so that releases can be compared."""

import inspect

import click

import mdgm_geo as mg
from mdgm_geo.cli import main


def parameters(function):
    """Each parameter's kind, its default, and its position if a caller may rely on that."""
    return {
        name: {
            "kind": given.kind.name,
            "position": None if given.kind is given.KEYWORD_ONLY else position,
            "default": "required" if given.default is given.empty else repr(given.default),
        }
        for position, (name, given) in enumerate(inspect.signature(function).parameters.items())
    }


def functions():
    """The parameters of every public function and method, and of the classes that users may call."""
    found = {}
    for package in (mg, mg.graphs, mg.simulate, mg.datasets):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            found[path] = parameters(thing) if inspect.isfunction(thing) or name in ("NUG", "DAG") else {}
            for method, body in inspect.getmembers_static(thing) if inspect.isclass(thing) else ():
                if inspect.isfunction(body) and not method.startswith("_"):
                    found[f"{path}.{method}"] = parameters(body)
    return found


def flags():
    """Each command's flags and arguments, by their spelling."""
    return {
        name: {
            spelling: {
                "takes_value": not getattr(option, "is_flag", False),
                "repeats": option.multiple or option.nargs == -1,
                "required": option.required,
                "default": option.default if isinstance(option.default, str | int) else None,
            }
            for option in command.get_params(click.Context(command))
            for spelling in (*option.opts, *option.secondary_opts)
        }
        for name, command in main.commands.items()
    }


def results():
    """The attributes, columns and settings of small results of the paper's models."""
    data = mg.simulate.ratings(
        mg.simulate.lattice(3, 4), [0] * 6 + [1] * 6, eta=[0.2, 0.8], n_ratings=6, seed=1
    )
    fit = mg.fit(data, model="mdgm-st", seed=1, progress=False)
    short = {"draws": 50, "warmup": 20, "seed": 1, "progress": False}
    cv = mg.cross_validate(data, models=["mdgm-st", "amrf"], **short)
    study = mg.study("missing-data", replicates=1, betas=0.4, **short)
    things = [data, fit, cv, study, mg.predictive_check(fit), data.nug, mg.graphs.draw_spanning_tree(data)]
    tables = {
        "data.units": data.units,
        "data.edges": data.edges,
        "fit.units": fit.units,
        "fit.edges": fit.edges,
        "fit.summary": fit.summary(),
        "fit.summary rows": fit.summary().T,
        "cv.summary": cv.summary(),
        "cv.summary rows": cv.summary().T,
        "cv.predictions": cv.predictions,
        "study.fits": study.fits,
        "study.summary": study.summary(),
    }
    return {
        "attributes": {
            type(thing).__name__: dict.fromkeys(name for name in dir(thing) if not name.startswith("_"))
            for thing in things
        },
        "columns": {name: dict.fromkeys(table.columns) for name, table in tables.items()},
        "trace": {
            name: {variable: list(values.dims) for variable, values in group.data_vars.items()}
            for name, group in fit.trace.children.items()
        },
        "kept fields": fit.trace["field"].sizes["draw"],
        "fit.settings": fit.settings,
        "cv.settings": {name: cv.settings[name] for name in ("seed", "models")},
    }
