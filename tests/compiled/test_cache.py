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


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    return cache, run(ROOT, cache)


@pytest.fixture
def first(filled, tmp_path):
    """A run whose cache has been copied to `tmp_path`."""
    shutil.copytree(filled[0], tmp_path, dirs_exist_ok=True)
    return filled[1]


def damaged(code):
    return code[:500] + bytes(2000) + code[2500:]


def test_a_damaged_file_is_a_miss_and_is_mended(tmp_path, first):
    for harm in (lambda _: b"", damaged):
        for path in tmp_path.glob("kernels/*/*"):
            path.write_bytes(harm(path.read_bytes()))
        after = run(ROOT, tmp_path)
        assert "Compiling" in after.stderr
        assert after.stdout == first.stdout
    assert run(ROOT, tmp_path).stderr == ""


# Permissions do not bind root, but a limit on the size of files does.
UNABLE_TO_WRITE = """
import resource, sys
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
"""


def test_a_read_only_cache_is_used_and_checked(tmp_path, first):
    pytest.importorskip("resource")
    used = run(ROOT, tmp_path, UNABLE_TO_WRITE + SCRIPT)
    assert (used.stdout, used.stderr) == (first.stdout, "")

    (walk,) = tmp_path.glob("kernels/*/_walk-*")
    walk.write_bytes(damaged(walk.read_bytes()))
    checked = run(ROOT, tmp_path, UNABLE_TO_WRITE + SCRIPT)
    assert checked.stdout == first.stdout and "Set MDGM_GEO_CACHE" in checked.stderr


def test_only_the_steps_that_run_are_compiled_and_callers_share_them(tmp_path, first):
    def compiled():
        return sorted(path.name.split("-")[0] for path in tmp_path.glob("kernels/*/*"))

    before = compiled()
    assert "_walk" in before and "_walk_in_slices" not in before
    run(ROOT, tmp_path, SCRIPT.replace("40", "20_000"))
    assert compiled() == sorted([*before, "_walk_in_slices"])


def test_ctrl_c_while_a_step_compiles_is_raised_and_the_next_call_works(tmp_path, first):
    (walk,) = tmp_path.glob("kernels/*/_walk-*")
    walk.unlink()
    script = f"""
import gc, signal, pytest
from numba.core import event

class CtrlC(event.Listener):
    on_start = on_end = lambda *_: signal.raise_signal(signal.SIGINT)

with event.install_listener("numba:compile", CtrlC()), pytest.raises(KeyboardInterrupt):
    exec(compile({SCRIPT!r}, "script", "exec"), {{}})
assert gc.isenabled()
"""
    assert run(ROOT, tmp_path, script + SCRIPT).stdout == first.stdout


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
    source = package / "compiled" / "internals.py"
    assert "numba.{module}" in source.read_text()
    source.write_text(source.read_text().replace("numba.{module}", "numba.{module}_gone"))
    unused = """
from mdgm_geo.compiled import internals
assert not (internals.NO_RUNTIME or internals.LINK_ONLY or internals.CAN_REFER or internals.CAN_SEPARATE)
"""
    public = run(tmp_path, tmp_path / "cache", unused + script)
    assert "again at every run" in public.stderr
    exec(script, {})
    assert public.stdout == capsys.readouterr().out
