"""What `sigsym hedge` prints."""

import textwrap
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from sigsym.algebra.functional import Functional, word
from sigsym.cli.console import table
from sigsym.cli.markets import Market
from sigsym.cli.problems import spot
from sigsym.hedging.hedge import Hedge
from sigsym.hedging.report import Report

SHOWN_WORDS = 7
WAYS = {"hedged": "This hedge", "delta": "Delta hedge", "unhedged": "No hedge"}


@dataclass(frozen=True)
class Summary:
    hedge: Hedge
    report: Report
    market: Market
    asked: SimpleNamespace

    def facts(self) -> dict[str, Any]:
        hedge, money, outcomes = self.hedge, spot(self.asked), self.report.outcomes
        letters = {1: "time", 2: "price"} | {a: s.label for a, s in hedge.signals.items()}
        return {
            "payoff": repr(hedge.problem.claim),
            "days": len(self.market.fit.times) - 1,
            **self.market.facts,
            "status": hedge.status,
            "capital": hedge.capital * money,
            "capital_error": hedge.capital_error * money,
            "position": hedge.position(self.market.now)[0],
            "letters": letters,
            "strategy": {str(word(w)): c for w, c in hedge.strategy.terms().items()},
            "mean": {name: outcome.mean * money for name, outcome in outcomes.items()},
            "std": {name: outcome.std * money for name, outcome in outcomes.items()},
        }

    def text(self, facts: dict[str, Any]) -> str:
        unit = "of the spot" if self.asked.spot is None else f"at a spot of {self.asked.spot:g}"
        letters = ", ".join(f"{letter}\xa0{name}" for letter, name in facts["letters"].items())
        capital = f"{facts['capital']:.6g} ± {facts['capital_error']:.2g} (standard error), {unit}"
        blocks = [
            [("Payoff", f"{facts['payoff']}, sold, {facts['days']} days"), *self.market.lines],
            [
                ("Capital", capital),
                ("Hold now", f"{facts['position']:.4f} units of the asset"),
                ("Strategy", _abridged(self.hedge.strategy)),
                ("Letters", letters),
            ],
        ]
        rows = [
            (WAYS[name], f"{facts['mean'][name]:+.5f}", f"{std:.5f}")
            for name, std in facts["std"].items()
        ]
        results = table([("P&L on the test paths", "mean", "spread (std)"), *rows], align="<>")
        return "\n\n".join([*map(labelled, blocks), results])


def labelled(lines: list[tuple[str, str]]) -> str:
    """Labels in the margin, and their text folded to 80 columns. A no-break space holds."""
    folded = (
        textwrap.fill(text, 80, initial_indent=f"{label:<10}", subsequent_indent=" " * 10)
        for label, text in lines
    )
    return "\n".join(folded).replace("\xa0", " ")


def _abridged(strategy: Functional) -> str:
    terms = list(strategy.terms().items())
    shown = str(Functional({w: float(f"{c:.3g}") for w, c in terms[:SHOWN_WORDS]}))
    if len(terms) > SHOWN_WORDS:
        shown += f" + {len(terms) - SHOWN_WORDS} longer words (--json has them all)"
    return shown.replace("+ ", "+\xa0").replace("- ", "-\xa0")
