"""Runs the examples in the README and the docs, and checks what they print, and the links."""

import doctest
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
EXAMPLE = re.compile(
    r"(?P<skipped><!-- not run: .+ -->\n)?```(?P<language>python|sh)\n(?P<code>[^`]*)```"
    r"(\n\n```text\n(?P<stated>[^`]*)```)?"
)


def name_of(page):
    return page.relative_to(PROJECT).as_posix()


def commands(code):
    lines = code.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("mdgm-geo ")]


def examples(page):
    """Each Python block, and each block of mdgm-geo commands, that is not marked as not run."""
    for example in EXAMPLE.finditer(page.read_text(encoding="utf-8")):
        if not example["skipped"] and (example["language"] == "python" or commands(example["code"])):
            yield example


def run_command(arguments):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    # The command prints its warnings, so no filter can make them errors.
    assert "Warning:" not in result.stderr
    return result.stdout


# Some fits are too short to converge, as their pages say.
@pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning", "error::mdgm_geo.DataWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=name_of)
def test_examples_print_what_the_page_says(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(PROJECT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *given, **options: save(*given, **{**options, "dpi": 30}))
    names = {}
    for example in examples(page):
        if example["language"] == "python":
            exec(compile(example["code"], page.name, "exec"), names)
            printed = capsys.readouterr().out
        else:
            printed = "".join(run_command(arguments) for arguments in commands(example["code"]))
        plt.close("all")
        if example["stated"]:
            assert doctest.OutputChecker().check_output(example["stated"], printed, doctest.ELLIPSIS), printed


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_example_or_stated_result_is_passed_over(page):
    text = page.read_text(encoding="utf-8")
    assert len(EXAMPLE.findall(text)) == text.count("```python") + text.count("```sh")
    assert sum(bool(example["stated"]) for example in examples(page)) == text.count("```text")


def test_the_pages_that_the_source_names_exist():
    source = "".join(path.read_text("utf-8") for path in (PROJECT / "mdgm_geo").rglob("*.py"))
    assert [name for name in re.findall(r"docs/[\w/-]+\.md", source) if not (PROJECT / name).exists()] == []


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
