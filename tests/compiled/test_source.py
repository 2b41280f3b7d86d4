import ast
import importlib
import shutil
from pathlib import Path

import numpy as np
import pytest

import mdgm_geo
from mdgm_geo.compiled import source

PACKAGE = Path(mdgm_geo.__file__).parent
DECORATORS = {"kernel", "inline", "vectorised", "fused", "implements", "entry", "lean_entry", "plain_entry"}


def names_in(*nodes):
    return {found.id for node in nodes for found in ast.walk(node) if isinstance(found, ast.Name)}


def test_all_that_a_kernel_reads_is_in_the_caches_key():
    keyed, seen = source.kernel_files(), 0
    for path in PACKAGE.rglob("[!_]*.py"):
        statements = ast.parse(path.read_text("utf-8")).body
        kernels = [node for node in statements if names_in(*getattr(node, "decorator_list", ())) & DECORATORS]
        if not kernels:
            continue
        assert path in keyed
        module = importlib.import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
        body = [line for node in kernels for line in node.body[ast.get_docstring(node) is not None :]]
        read = names_in(*body, *(node for node in statements if isinstance(node, ast.Assign)))
        for node in statements:
            for alias in node.names if isinstance(node, ast.ImportFrom) and node.level else ():
                if alias.name in read and isinstance(
                    getattr(module, alias.name), int | float | tuple | np.generic | np.ndarray
                ):
                    home = importlib.import_module("." * node.level + node.module, module.__package__)
                    assert Path(home.__file__) in keyed, f"{path.name} reads {alias.name}"
                    seen += 1
        texts = [n for line in body for n in ast.walk(line) if isinstance(getattr(n, "value", None), str)]
        assert not texts, path.name
    assert seen > 10


@pytest.mark.parametrize(
    ("file", "old", "new", "recompiles"),
    [
        ("families/bernoulli.py", "Say which values", "Tell us which values", False),
        ("sampling/settings.py", "_MOST_DRAWS = 10**9", "_MOST_DRAWS = 10**8", False),
        ("families/bernoulli.py", "math.exp(", "math.expm1(", True),
        ("models/beta.py", "_MOST_WIDENINGS = 16", "_MOST_WIDENINGS = 17", True),
        ("sampling/records.py", "    every: int\n", "    often: int\n", True),
    ],
)
def test_only_an_edit_that_could_change_compiled_code_changes_the_key(
    tmp_path, monkeypatch, file, old, new, recompiles
):
    package = shutil.copytree(PACKAGE, tmp_path / "mdgm_geo", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(source, "_PACKAGE", package)
    before, text = source.kernel_source(), (package / file).read_text("utf-8")
    assert old in text
    (package / file).write_text(text.replace(old, new), "utf-8")
    assert (source.kernel_source() != before) == recompiles
