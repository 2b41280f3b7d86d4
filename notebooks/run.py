"""Run the notebooks and save them with their outputs, small and free of anything about this machine.

    python notebooks/run.py                            # all
    python notebooks/run.py notebooks/3-counts.ipynb   # some

It needs the `test` extra. The notebooks run in a temporary folder, and never on the real AHDC ratings.
"""

import base64
import io
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image

_COLOURS = 256
# Runs first, and is not saved.
_SET_UP = """
%matplotlib inline
%config InlineBackend.print_figure_kwargs = {"dpi": 90, "bbox_inches": "tight"}
import os, pathlib, warnings
import mdgm_geo.datasets.ahdc
os.environ[mdgm_geo.datasets.ahdc.URL_VARIABLE] = "off"
mdgm_geo.datasets.ahdc.cache_folder = pathlib.Path
warnings.formatwarning = lambda message, category, *_, **__: f"{category.__name__}: {message}\\n"
"""
# What only a first run on a machine says.
_PASSING_REMARKS = re.compile(r"^(Compiling the sampler|Matplotlib is building).*\n?", re.MULTILINE)


def run(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(_SET_UP))
    with tempfile.TemporaryDirectory() as folder:
        where = {"metadata": {"path": folder}}
        NotebookClient(notebook, resources=where, record_timing=False, coalesce_streams=True).execute()
    del notebook.cells[0]
    notebook.metadata.language_info = {"name": "python"}
    for count, cell in enumerate((cell for cell in notebook.cells if cell.cell_type == "code"), 1):
        cell.execution_count = count
        for output in cell.outputs:
            _tidy(output, count)
        cell.outputs = [output for output in cell.outputs if output.get("text") != ""]
    nbformat.write(notebook, path)


def _tidy(output: NotebookNode, count: int) -> None:
    if "execution_count" in output:
        output.execution_count = count
    if "text" in output:
        output.text = _PASSING_REMARKS.sub("", output.text)
    if "image/png" in (shown := output.get("data", {})):
        image, smaller = Image.open(io.BytesIO(base64.b64decode(shown["image/png"]))), io.BytesIO()
        image.convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE).save(
            smaller, "png", optimize=True
        )
        shown["image/png"] = base64.b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    for path in [*map(Path, sys.argv[1:])] or sorted(Path(__file__).parent.glob("*.ipynb")):
        run(path)
        print(f"{path.name}: {path.stat().st_size / 1000:.0f} KB")
