"""A new model, family or answer is a change to two files."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

import mdgm_geo
from mdgm_geo.cli import main
from mdgm_geo.families.registry import FAMILIES
from mdgm_geo.models.registry import MODELS

TOYS = Path(__file__).parent


def register(folder, file, name, last_in_registry):
    shutil.copy(TOYS / f"{file}.py", folder)
    registry = folder / "registry.py"
    text = registry.read_text(encoding="utf-8")
    assert text.count(f", {last_in_registry})") == 1
    text = text.replace(f", {last_in_registry})", f", {last_in_registry}, {name})")
    registry.write_text(f"from .{file} import {name}\n{text}", encoding="utf-8")


def add_answer(package):
    with (package / "answers" / "places.py").open("a", encoding="utf-8") as subject:
        subject.write((TOYS / "toy_answer.py").read_text(encoding="utf-8") + "ANSWERS.append(DOUBT)\n")
    command, table = package / "cli" / "answer.py", "QUESTIONS = Flags("
    text = command.read_text(encoding="utf-8")
    command.write_text(text.replace(table, f'{table}doubt=switch("Write doubt.csv."),'), encoding="utf-8")


def test_toys_are_simulated_fitted_cross_validated_saved_and_reported(tmp_path):
    package = shutil.copytree(Path(mdgm_geo.__file__).parent, tmp_path / "mdgm_geo")
    register(package / "models", "toy_model", "Loner", "Mrf")
    register(package / "families", "toy_family", "Waits", "Observed")
    add_answer(package)
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "MDGM_GEO_CACHE": str(tmp_path / "cache")}
    command = [sys.executable, TOYS / "use_toys.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "report.html").stat().st_size > 10_000


def test_help_names_every_model_and_family():
    """The command's help is plain text, so that it need not import the samplers."""
    words = set(re.findall(r"[\w-]+", CliRunner().invoke(main, ["fit", "--help"], terminal_width=500).output))
    assert {*MODELS, *FAMILIES} <= words
    assert all(f'"{name}"' in mdgm_geo.fit.__doc__ for name in (*MODELS, *FAMILIES))
