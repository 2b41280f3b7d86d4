import ast
import json
import os
import re
import runpy
import socket
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from figures import words

import mdgm_geo as mg

ROOT = Path(__file__).parents[2]
# Whether each is on simulated data, and some of what it must show.
NOTEBOOKS = {
    "1-ahdc": (True, ["This run is on simulated data", "kac-ward", "mean abs. error"]),
    "2-your-own-data": (True, ["Northeast", "Where tenure is rent and not own"]),
    "3-counts": (False, ["Anson (15 events", "1979-84"]),
}
SHORT = {"chains": 2, "draws": 100, "warmup": 100}


def read(name):
    return nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def run_cell(source, names):
    """Run a cell as Jupyter does, and print its last value in each form that Jupyter would ask for."""
    *body, last = ast.parse(source).body
    shows = isinstance(last, ast.Expr) and not source.endswith(";")
    exec(compile(ast.Module(body if shows else [*body, last], []), "cell", "exec"), names)
    if shows and (value := eval(compile(ast.Expression(last.value), "cell", "eval"), names)) is not None:
        print(value, *(getattr(value, f"_repr_{form}_", str)() for form in ("html", "markdown")))


def fit_briefly(data, *, real=mg.fit, **options):
    return real(data, **options | SHORT)


def cross_validate_briefly(data, *, real=mg.cross_validate, **options):
    return real(data, **options | SHORT | ({"repeats": 2} if options["folds"] == "paper" else {}))


def test_every_notebook_is_tested():
    assert sorted(path.stem for path in (ROOT / "notebooks").glob("*.ipynb")) == list(NOTEBOOKS)


@pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning", "error::mdgm_geo.DataWarning")
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_every_cell_runs_offline_with_short_chains(name, tmp_path, monkeypatch, capsys):
    """In this process, since a kernel of its own would spend most of its time loading compiled code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, *_, **__: pytest.fail(f"it looked for {host}"))
    monkeypatch.setattr("mdgm_geo.datasets.ahdc.cache_folder", Path)  # hide any copy of the real file
    monkeypatch.setattr(mg, "fit", fit_briefly)
    monkeypatch.setattr(mg, "cross_validate", cross_validate_briefly)
    names, captions = {}, []
    for cell in code_cells(read(name)):
        run_cell(cell.source, names)
        for figure in map(plt.figure, plt.get_fignums()):
            figure.draw_without_rendering()
            captions.append(words(figure))
        plt.close("all")
    simulated, expected = NOTEBOOKS[name]
    shown = capsys.readouterr().out
    assert [text for text in expected if text not in shown] == []
    assert {"simulated" in caption for caption in captions} == {simulated}


def assert_fit_to_publish(notebook, name):
    cells = code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [
        output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"
    ]
    assert all("image/png" in json.dumps(cell.outputs) for cell in cells if re.search(r"\.plot", cell.source))
    for output in outputs:
        output.get("data", {}).pop("image/png", None)
    text = json.dumps([outputs, [cell.metadata for cell in notebook.cells], notebook.metadata])
    assert not re.findall(
        r"(?<![\w<:/.])/\w+/\S+|\b[A-Z]:\\\\\S+|\bit/s|\d seconds|iopub|the paper</th>", text
    )
    assert [wanted for wanted in NOTEBOOKS[name][1] if wanted not in text] == []


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_it_is_saved_run_and_small_with_no_error_path_or_timing(name):
    assert_fit_to_publish(read(name), name)
    assert (ROOT / "notebooks" / f"{name}.ipynb").stat().st_size < 420_000


@pytest.mark.long
def test_the_command_runs_a_notebook_in_a_real_kernel(tmp_path, monkeypatch):
    notebook, path = read("3-counts"), tmp_path / "copy.ipynb"
    for cell in code_cells(notebook):
        cell.update(outputs=[], execution_count=None)
    nbformat.write(notebook, path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    runpy.run_path(str(ROOT / "notebooks" / "run.py"))["run"](path)
    assert_fit_to_publish(nbformat.read(path, as_version=4), "3-counts")
