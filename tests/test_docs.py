"""The manual's commands run, and its reference is complete. Its Python runs as doctests."""

import datetime
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sigsym as ss
from sigsym.cli import main
from sigsym.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))


def examples(page):
    """The arguments of each `sigsym` line, and its exit code: 0 unless a comment says `exits N`."""
    for block in re.findall(r"^```sh\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        for line in block.replace("\\\n", " ").splitlines():
            if found := re.search(r"(?:^|uv run --no-dev )sigsym(?= |$)(.*)", line):
                code = re.search(r"#.*\bexits (\d+)", line)
                yield shlex.split(found[1], comments=True), int(code[1]) if code else 0


def shrunk(args):
    """The last value of an option is the one that counts."""
    if args[0] not in ("hedge", "price") or "--help" in args:
        return args
    if "--history" in args and "--model" not in args:
        return args
    days = [] if {"--days", "--history"} & set(args) else ["--days", "12"]
    return [*args, *days, "--paths", "4000" if "--quotes" in args else "1000"]


def history():
    dates = pd.bdate_range(end="2024-03-08", periods=1000, name="Date")
    returns = np.random.default_rng(0).normal(0, 0.01, len(dates))
    return pd.DataFrame({"Close": 5000 * np.exp(returns.cumsum())}, dates).round(2)


def chain(spot=100, sigma=0.2, rate=0.03, today=datetime.date(2024, 1, 2)):
    rows = []
    for days in 30, 91:
        discount, deviation = np.exp(-rate * days / 365), sigma * np.sqrt(days / 365)
        for strike in range(85, 120, 5):
            d = np.log(spot / discount / strike) / deviation + deviation / 2
            call = spot * norm.cdf(d) - discount * strike * norm.cdf(d - deviation)
            for kind, value in ("call", call), ("put", call - spot + discount * strike):
                due = today + datetime.timedelta(days)
                rows.append((today, spot, due, strike, kind, max(value - 0.05, 0), value + 0.05))
    return pd.DataFrame(rows, columns=["date", "spot", "expiry", "strike", "type", "bid", "ask"])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    history().to_csv("spx.csv")
    (0 * history() + 16).to_csv("vix.csv")
    chain().to_csv("chain.csv", index=False, float_format="%.4f")


@pytest.fixture
def scheduler():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, scheduler_kwargs={"dashboard": False}
    ) as cluster:
        yield cluster.scheduler_address


# A tutorial makes its own files, so test_tutorials.py runs its commands.
@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(examples(p)) and p not in TUTORIALS], ids=lambda p: p.name
)
def test_the_commands_of_a_page_run_in_order(page, folder, capsys, request):
    for args, expected in examples(page):
        if "--scheduler" in args:
            # The address on the page is nobody's, so a cluster in this process stands in.
            args[args.index("--scheduler") + 1] = request.getfixturevalue("scheduler")
        code = main(shrunk(args))
        out, err = capsys.readouterr()
        assert code == expected, f"sigsym {shlex.join(args)}\n{err}"
        assert err.startswith("Error: ") if code == 2 else out


def test_every_command_has_an_example():
    shown = {args[0] for args, _ in examples(ROOT / "docs" / "command-line.md")}
    assert shown >= {command.callback.__name__ for command in app.registered_commands}


def test_the_reference_has_every_exported_name():
    listed = re.findall(r"^::: sigsym\.(\S+)", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M)
    assert set(listed) >= set(ss.__all__)


def faults_on_github(text):
    """The formulas that GitHub would show as source, or whose TeX its Markdown would change."""
    blocks = re.findall(r"^ *```math\n(.*?)^ *```", text, re.M | re.S)
    prose = re.sub(r"^ *```.*?^ *```|`[^`]*`|\\\$", "code", text, flags=re.M | re.S)
    inline = re.compile(r"(?<![^\s(])\$(?![\s$])([^$\n]+)(?<!\s)\$(?![\w$])")
    eaten = r"\\[^a-zA-Z ]|[*|<>]|(?<![a-zA-Z0-9])_"
    refused = r"\\(operatorname|newcommand|def|DeclareMathOperator)\b"
    formulas = inline.findall(prose)
    return [
        *(tex for tex in formulas if re.search(eaten, tex)),
        *(tex for tex in formulas + blocks if re.search(refused, tex)),
        *(line for line in inline.sub("", prose).splitlines() if "$" in line),
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_github_can_typeset_a_page(page):
    assert faults_on_github(page.read_text("utf-8")) == []


@pytest.mark.parametrize(
    "text",
    [
        r"$a\,b$",
        "$a^*$",
        "$|a|$",
        "$a<b$",
        r"$\bar{a}_{1}$",
        "$ a $",
        "level-$n$",
        "$n$th",
        "$a +\nb$",
        "$$a$$",
        "```math\n\\operatorname{Var} R\n```",
    ],
)
def test_what_github_cannot_typeset_is_found(text):
    assert faults_on_github(f"So ($X_t$), `$HOME` and \\$5.\n\n{text}\n")
    assert not faults_on_github("So ($X_t$), `$HOME` and \\$5.\n\n```math\na\\,|b|\n```\n")
