"""The pictures of `--plot` and `--plot-levels`. matplotlib is loaded only if one is asked for."""

import os
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from sigsym import plots
from sigsym.cli.declaring import flag_of
from sigsym.cli.inputs.markets import ChosenMarket
from sigsym.cli.inputs.problems import fitting
from sigsym.errors import SigsymError, holding_warnings
from sigsym.files.disk import atomically, check_writable, resolved
from sigsym.hedging.hedge import Hedge
from sigsym.trading.report import Report

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "webp", "tif", "tiff")


def check(asked: SimpleNamespace) -> None:
    """Refuse, before the fit, a file that could not be written after it."""
    inputs = {
        name: getattr(asked, name, None) for name in ("history", "quotes", "implied_volatility")
    }
    taken = {resolved(file): flag_of(name) for name, file in inputs.items() if file}
    for name in ("plot", "plot_levels"):
        if (file := getattr(asked, name, None)) is None:
            continue
        flag = flag_of(name)
        if _format(file) not in FORMATS:
            endings = ", ".join(f".{ending}" for ending in FORMATS)
            raise SigsymError(f"{flag} {file} names no image format. End it in one of {endings}.")
        if (other := taken.setdefault(resolved(file), flag)) != flag:
            raise SigsymError(f"{flag} and {other} name the same file. Give each its own.")
        check_writable(file)
        _load_matplotlib()


def _load_matplotlib() -> None:
    """A file needs no backend, and a notebook hands down one that may not be installed here."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        import_module("matplotlib")
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


def draw(
    asked: SimpleNamespace, hedge: Hedge, market: ChosenMarket, report: Report, title: str
) -> None:
    money = market.money
    # The hedge that was asked for has given its warnings, and these runs would repeat them.
    with holding_warnings():
        if asked.plot is not None:
            figure = plots.overview(
                hedge, market.test, report=report, title=title, spot=money.spot, unit=money.unit
            )
            save(figure, asked.plot)
        if asked.plot_levels is not None:
            # The solved problem has its signals fixed for its own level.
            problem = hedge.problem.replace(signals=None)
            figure = plots.levels(
                problem, market.fit, market.test, spot=money.unit, **fitting(asked)
            )
            figure.suptitle(title, parse_math=False, fontweight="bold", wrap=True)
            save(figure, asked.plot_levels)


def _format(file: Path) -> str:
    return file.suffix[1:].lower()


def save(figure: Any, file: Path) -> None:
    with atomically(file) as draft:
        figure.savefig(draft, format=_format(file), dpi=150)
