"""Runs the examples in the README and the docs, and checks their links."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import mdgm_geo as mg
from mdgm_geo.cli import main

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", PROJECT / "data" / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(<!-- not run: .+ -->\n)?```(python|sh)\n((?s:.*?))```")


def name_of(page):
    return page.relative_to(PROJECT).as_posix()


def examples(page):
    """Each Python block, and each mdgm-geo command, that is not marked as not run."""
    for skipped, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        lines = code.replace("\\\n", " ").splitlines()
        parts = [code] if language == "python" else [line for line in lines if line.startswith("mdgm-geo ")]
        yield from ((language, part) for part in parts if not skipped)


@pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning", "ignore::mdgm_geo.DataWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(PROJECT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *given, **options: save(*given, **{**options, "dpi": 30}))
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            result = CliRunner().invoke(main, shlex.split(code, comments=True)[1:], catch_exceptions=False)
            assert result.exit_code == 0, result.output
        plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)$", target.read_text(encoding="utf-8"), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            assert anchor in anchors


def test_the_reference_lists_every_public_name():
    reference = (PROJECT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    for package in (mg, mg.graphs, mg.simulate, mg.datasets):
        for name in package.__all__:
            assert getattr(package, name) is not None
            assert re.search(rf"\b{package.__name__}\.{name}\b", reference), name


def test_the_reference_lists_every_command():
    reference = (PROJECT / "docs" / "reference" / "commands.md").read_text(encoding="utf-8")
    assert set(re.search(r":commands: (.+)", reference)[1].split(", ")) == set(main.commands)
