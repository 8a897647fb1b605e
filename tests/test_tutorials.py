"""Each tutorial runs in an empty folder, prints what it shows, and draws its own figures.

`python -m tests.test_tutorials` redraws the figures in docs/tutorials.
"""

import contextlib
import doctest
import hashlib
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from PIL import Image, PngImagePlugin

from sigsym.cli import main
from tests.test_docs import TUTORIALS, examples

STYLE = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.constrained_layout.use": True,
    "figure.figsize": (7, 3.6),
    "grid.alpha": 0.3,
    "savefig.dpi": 150,
}


def code(page):
    return doctest.DocTestParser().get_doctest(page.read_text("utf-8"), {}, page.name, str(page), 0)


def digest(page):
    """Of the page's code. Pixels would not do, since they change with matplotlib's version."""
    return hashlib.sha256("".join(e.source for e in code(page).examples).encode()).hexdigest()


def shown(page):
    return set(re.findall(r"!\[.*?\]\((.*?)\)", page.read_text("utf-8")))


def run(page):
    """Runs the page's Python in the current folder, and gives the figures that it saved."""
    report = []
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    plt.switch_backend("agg")
    with plt.style.context(["default", STYLE]):
        runner.run(code(page), out=report.append)
    plt.close("all")
    if report:
        pytest.fail("".join(report), pytrace=False)
    return list(Path().glob("*.png"))


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda p: p.name)
def test_a_tutorial_runs_and_draws_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert {file.name for file in run(page)} == shown(page) != set()
    for args, expected in examples(page):
        assert main(args) == expected, capsys.readouterr().err
    printed = " ".join(capsys.readouterr().out.split())
    for block in re.findall(r"^```text\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        assert " ".join(block.split()) in printed


def test_the_committed_figures_were_drawn_by_the_code_as_it_stands():
    found = {}
    for file in TUTORIALS[0].parent.glob("*.png"):
        with Image.open(file) as image:
            found[file.name] = image.info.get("Code")
    wanted = {name: digest(page) for page in TUTORIALS for name in shown(page)}
    assert found == wanted, "Redraw them with `python -m tests.test_tutorials`."


def test_the_latex_that_is_typeset_is_the_latex_that_is_printed():
    text = (TUTORIALS[0].parent / "derive.md").read_text("utf-8")
    printed, typeset = re.findall(r"\\begin\{aligned\}.*?\\end\{aligned\}", text, re.S)
    assert printed == typeset


def redraw(page):
    note = PngImagePlugin.PngInfo()
    note.add_text("Code", digest(page))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for file in run(page):
            with Image.open(file) as image:
                small = image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
            small.save(page.with_name(file.name), optimize=True, pnginfo=note)


if __name__ == "__main__":
    for page in TUTORIALS:
        redraw(page)
