import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mdgm_geo

ROOT = Path(mdgm_geo.__file__).parents[1]

# Wilson's walk takes its random numbers from a kernel in another file.
SCRIPT = """
import numpy as np
from mdgm_geo.graphs import NUG
from mdgm_geo.graphs.forest import draw_forest
ring = NUG(40, [(i, (i + step) % 40) for i in range(40) for step in (1, 2)])
print(draw_forest(ring, np.random.default_rng(1))[0].tolist())
"""


def run(folder, cache, script=SCRIPT):
    environment = {**os.environ, "PYTHONPATH": str(folder), "MDGM_GEO_CACHE": str(cache)}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_compiles_once_and_again_after_an_edit_to_a_called_kernel(tmp_path):
    package = shutil.copytree(Path(mdgm_geo.__file__).parent, tmp_path / "mdgm_geo")
    first, second = run(tmp_path, tmp_path / "cache"), run(tmp_path, tmp_path / "cache")
    assert "Compiling" in first.stderr
    assert second.stderr == ""
    assert second.stdout == first.stdout

    source = package / "compiled" / "random.py"
    source.write_text(source.read_text().replace("np.uint64(30)", "np.uint64(29)"))
    edited = run(tmp_path, tmp_path / "cache")
    assert "Compiling" in edited.stderr
    assert edited.stdout != first.stdout


def test_a_damaged_file_is_a_miss_and_is_mended(tmp_path):
    first = run(ROOT, tmp_path)
    harms = {"*.nbi": lambda _: b"", "*.nbc": lambda code: code[:500] + bytes(2000) + code[2500:]}
    for pattern, harm in harms.items():
        for path in tmp_path.rglob(pattern):
            path.write_bytes(harm(path.read_bytes()))
        after = run(ROOT, tmp_path)
        assert "Compiling" in after.stderr
        assert after.stdout == first.stdout
    assert run(ROOT, tmp_path).stderr == ""


def test_works_with_no_writable_cache(tmp_path):
    (tmp_path / "a file").touch()
    done = run(ROOT, tmp_path / "a file" / "cache")
    assert "Set MDGM_GEO_CACHE" in done.stderr


FIT = """
import mdgm_geo as mg
fit = mg.fit(mg.datasets.load_example(), model="{}", draws=50, warmup=50, seed=1, progress=False)
print(fit.summary()["mean"].round(9).tolist())
"""


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(SCRIPT, id="trees"),
        *(
            pytest.param(FIT.format(name), id=name, marks=pytest.mark.long)
            for name in ("amrf", "mdgm-graded")
        ),
    ],
)
def test_a_numba_without_the_private_names_gives_the_same_draws(tmp_path, script, capsys):
    package = shutil.copytree(Path(mdgm_geo.__file__).parent, tmp_path / "mdgm_geo")
    for name, private in {"internals.py": "numba.{module}", "cache.py": "dispatcher._cache"}.items():
        source = package / "compiled" / name
        assert private in source.read_text()
        source.write_text(source.read_text().replace(private, f"{private}_gone"))
    unused = """
from mdgm_geo.compiled import internals, jit
assert not (internals.NO_RUNTIME or internals.LINK_ONLY) and hasattr(jit.reference, "py_func")
"""
    public = run(tmp_path, tmp_path / "cache", unused + script)
    assert "again at every run" in public.stderr
    exec(script, {})
    assert public.stdout == capsys.readouterr().out
