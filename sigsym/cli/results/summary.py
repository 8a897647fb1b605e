"""What `sigsym hedge` prints."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from sigsym.algebra.functional import Functional, word
from sigsym.cli.console import Lines, labelled, table
from sigsym.cli.inputs.claims import described
from sigsym.cli.inputs.constraints import Limit
from sigsym.cli.inputs.markets import ChosenMarket
from sigsym.cli.inputs.problems import loss_unit
from sigsym.hedging.formulas import names_of, residue
from sigsym.hedging.hedge import Hedge, trader_of
from sigsym.models.base import Simulation
from sigsym.trading.corrected import Verdict
from sigsym.trading.report import WAYS, Report, report
from sigsym.trading.trader import NO_WEIGHT

SHOWN_WORDS, SHOWN_OPTIONS = 7, 10
MULTIPLIER = 100
"""That of listed options on US shares and on the S&P 500."""
REPORTED_LEVEL = 0.95
PREMIUM = "Each window is charged its own first day's Black–Scholes value. The capital is a mean."
LOCAL = "A local optimum: costs make this loss non-convex, so a better hedge may exist."


@dataclass(frozen=True)
class Summary:
    hedge: Hedge
    market: ChosenMarket
    limits: list[Limit]
    asked: SimpleNamespace

    @cached_property
    def report(self) -> Report:
        """How the hedge does on the test paths."""
        # One model has one volatility. At the fit's estimate of it, the delta hedge shares its
        # greeks with the hedge's signals.
        alike = self.market.fit if isinstance(self.market.test, Simulation) else None
        return report(trader_of(self.hedge), self.market.test, self.hedge.shadow_prices, alike)

    @cached_property
    def ticket(self) -> Any:
        """The first orders, if any option of a ticket is given."""
        asked, market = self.asked, self.market
        if asked.ticket is None and asked.quantity is None and asked.multiplier is None:
            return None
        spots = market.spots if asked.spot is None else [asked.spot] * market.fit.assets
        size = asked.quantity or 1, asked.multiplier or MULTIPLIER
        return self.hedge.ticket(spots, *size, now=market.now)

    def facts(self) -> dict[str, Any]:
        """In the user's money. With several assets, positions, strategies and speeds are lists."""
        hedge, money, ways = self.hedge, self.market.money, self.report.outcomes.items()
        unit, level = money.unit, self.asked.es_level or REPORTED_LEVEL
        holdings = zip(hedge.problem.holdings, hedge.basket, hedge.basket_prices, strict=True)
        past = self.market.facts.get("observed", {}).get("days", 0)
        return {
            "payoff": described(hedge.problem.claim, money),
            "days": past + len(self.market.fit.times) - 1,
            "spot": money.spot,
            **self.market.facts,
            "loss": self.asked.loss,
            "policy": type(hedge.policy).__name__,
            "stages": [stage.name for stage in hedge.stages],
            "status": hedge.status,
            "solver": hedge.solver,
            "ridge": hedge.ridge,
            "fitted_level": hedge.fitted_level,
            "verdict": verdict_facts(hedge.verdict),
            "capital": float(hedge.capital) * unit,
            "capital_error": hedge.capital_error * unit if self.asked.capital is None else None,
            "price": hedge.price and {k: x * unit for k, x in hedge.price._asdict().items()},
            "tickers": hedge.tickers or None,
            "position": hedge.position(self.market.now)[0],
            "band": np.array(hedge.band(self.market.now))[:, 0]
            if hedge.mean_costs is not None
            else None,
            "mean_costs": hedge.mean_costs and hedge.mean_costs * unit,
            "letters": self._letters(),
            "strategy": _terms(hedge.strategy),
            "speed": _terms(hedge.speed),
            "basket": [
                {"payoff": described(payoff, money), "weight": weight, "price": float(price) * unit}
                | self._sides(index)
                for index, ((payoff, _), weight, price) in enumerate(holdings)
            ],
            "mean": {name: way.mean * unit for name, way in ways},
            "std": {name: way.std * unit for name, way in ways},
            "es_level": level,
            "expected_shortfall": {
                name: way.expected_shortfall(level) * unit for name, way in ways
            },
            "turnover": {name: way.turnover for name, way in ways},
            "costs": {name: way.costs * unit for name, way in ways},
            "shadow_prices": self._shadow_prices(),
            "ticket": None if self.ticket is None else _ticket_facts(self.ticket),
        }

    def _sides(self, index: int) -> dict[str, float]:
        """The bid and the ask, if that option of the basket is quoted. Those come first."""
        if index >= len(self.market.basket):
            return {}
        quote, unit = self.market.basket[index], self.market.money.unit
        return {"bid": quote.bid * unit, "ask": quote.ask * unit, "maturity": quote.maturity}

    def _letters(self) -> dict[int, str]:
        assets = self.market.fit.assets
        tags = [f" of {name}" * (assets > 1) for name in names_of(assets, 0, self.hedge.tickers, 1)]
        lag = self.hedge.problem.terms.alphabet.lag
        names = dict(zip(lag, ["time", *(f"price{tag}" for tag in tags)], strict=True))
        for letter, signal in self.hedge.signals.items():
            names[letter] = signal.label + tags[signal.asset]
        return names

    def _shadow_prices(self) -> dict[str, Any]:
        unit, found = loss_unit(self.asked.loss, self.market.money.unit), self.hedge.shadow_prices
        return {
            limit.flag: np.array(found[name]) * unit / limit.unit
            for limit in self.limits
            if (name := repr(limit.constraint)) in found
        }

    def text(self, facts: dict[str, Any]) -> str:
        payoff = "Payoff", title(facts)
        blocks = [labelled([payoff, *self.market.lines]), labelled(self._hedge_lines(facts))]
        if facts["basket"]:
            prices = ("price", "bid", "ask") if self.market.basket else ("price",)
            rows = [
                (x["payoff"], f"{x['weight']:+z.4f}", *(f"{x[p]:.5f}" for p in prices if p in x))
                for x in facts["basket"]
                if abs(x["weight"]) > NO_WEIGHT or len(facts["basket"]) <= SHOWN_OPTIONS
            ]
            blocks.append(table([("Basket (+ is bought)", "weight", *prices), *rows], align="<>"))
            if unused := len(facts["basket"]) - len(rows):
                blocks[-1] += f"\nThe other {unused:,} options are not traded."
        if self.ticket is not None:
            blocks.append(self._ticket_text())
        # The report would name the constraints in Python's terms, and in the library's money.
        results = replace(self.report, shadow_prices={}, verdict=None).text(self.market.money.unit)
        blocks += [f"On the test paths\n{results}", labelled(self._notes(facts))]
        return "\n\n".join(filter(None, blocks))

    def _ticket_text(self) -> str:
        facts = _ticket_facts(self.ticket)
        title = "Ticket for {quantity:,g} sold, in contracts of {multiplier:g} (+ is bought)"
        rows = [
            (
                f"{x['expiry']:.4g} years" if isinstance(x["expiry"], float) else x["expiry"] or "",
                x["type"],
                "" if x["strike"] is None else f"{x['strike']:,.8g}",
                *map(format, (x["contracts"], x["price"], x["cost"]), ("+,", ",.6g", ",.2f")),
            )
            for x in facts["orders"]
        ]
        orders = table([tuple(self.ticket.columns), *rows], align="<<>")
        return f"{title.format(**facts)}\n{orders}\n{self.ticket.risk}"

    def _hedge_lines(self, facts: dict[str, Any]) -> Lines:
        error = facts["capital_error"]
        capital = f"{facts['capital']:.6g}"
        capital += " as given" if error is None else f" ± {error:.2g} (standard error)"
        if self.market.observed is not None:
            capital += f", in the money of day\xa0{facts['observed']['days']}"
        else:
            capital += (
                ", of the spot" if facts["spot"] == 1 else f", at a spot of {facts['spot']:g}"
            )
        held = np.ravel(facts["position"])
        names = names_of(len(held), 0, self.hedge.tickers, 1) if len(held) > 1 else ["the asset"]
        holdings = (f"{x:z.4f} units of {name}" for x, name in zip(held, names, strict=True))
        lines = [
            ("Loss", self._loss(facts)),
            ("Policy", f"{facts['policy']}. {self.hedge.policy.heuristic}".strip(". ")),
            ("Capital", capital),
            ("Hold now", ", ".join(holdings)),
        ]
        if (price := self.hedge.price) and price.is_itemised:
            lines.insert(3, ("Made of", price.text(self.market.money.unit)))
        if facts["band"] is not None:
            edges = np.reshape(facts["band"], (2, -1)).T
            paid = f"{facts['mean_costs']:.6g} on average"
            lines.insert(3, ("Costs", paid + ", which the capital includes" * (error is not None)))
            lines.append(
                ("Band", ", ".join(f"no trade from {a:z.4f} to {b:z.4f}" for a, b in edges))
            )
        else:
            lines += self._rule(names, facts)
        if self.hedge.verdict is not None:
            lines.append(("Evidence", str(self.hedge.verdict)))
        if self.hedge.verdict is None or self.hedge.ridge:
            lines.append(("Ridge", self._ridge(facts)))
        if self.hedge.premium is not None:
            lines.append(("Premium", PREMIUM))
        return lines

    def _rule(self, names: list[str], facts: dict[str, Any]) -> Lines:
        speed, lines = self.hedge.speed, []
        label, rule = ("Strategy", self.hedge.strategy) if speed is None else ("Speed", speed)
        unit = [] if speed is None else ["units a year"]
        for name, each in zip(names, rule if isinstance(rule, tuple) else [rule], strict=True):
            about = ", ".join([name, *unit] if isinstance(rule, tuple) else unit)
            shown = _abridged(each, residue(self.hedge.ridge))
            lines.append((label, f"{about}: {shown}" if about else shown))
            label = ""
        letters = (f"{a} {name}".replace(" ", "\xa0") for a, name in facts["letters"].items())
        return [*lines, ("Letters", ", ".join(letters))]

    def _ridge(self, facts: dict[str, Any]) -> str:
        ridge, longest = f"{facts['ridge']:.3g}", facts["fitted_level"]
        if self.asked.ridge != "auto":
            return f"{ridge} as given"
        if longest is None:
            return f"{ridge}, chosen"
        return f"{ridge}, chosen with words up to level {longest} of {self.hedge.problem.level}"

    def _loss(self, facts: dict[str, Any]) -> str:
        asked = self.asked
        if asked.coefficients is not None:
            return f"{asked.loss}, with coefficients {asked.coefficients}"
        if asked.aversion is not None:
            return f"{asked.loss}, at an aversion of {asked.aversion:g}"
        tail = f", at {100 * facts['es_level']:g}%" if asked.loss == "expected-shortfall" else ""
        return f"{asked.loss}{tail}"

    def _notes(self, facts: dict[str, Any]) -> Lines:
        lines = []
        if facts["es_level"] != REPORTED_LEVEL:
            tails = (
                f"{WAYS[way].lower()} {x:.5g}" for way, x in facts["expected_shortfall"].items()
            )
            lines.append((f"ES {100 * facts['es_level']:g}%", ", ".join(tails)))
        for flag, prices in facts["shadow_prices"].items():
            listed = ", ".join(f"{price:.3g}" for price in np.ravel(prices))
            order = (
                " (in the basket's order)" if np.size(prices) > 1 and flag != "--rms-speed" else ""
            )
            lines.append(("Binds", f"{flag}, at a shadow price of {listed}{order}"))
        if self.limits and not facts["shadow_prices"]:
            lines.append(("Binds", "no limit"))
        if facts["status"] != "optimal":
            lines.append(("Note", LOCAL))
        return lines


def _ticket_facts(ticket: Any) -> dict[str, Any]:
    if ticket["expiry"].dtype.kind == "M":
        days = ticket["expiry"].dt.strftime("%Y-%m-%d")
    else:
        days = ticket["expiry"]
    cells = ticket.assign(expiry=days).astype(object).where(ticket.notna(), None)
    return {"orders": cells.to_dict("records"), **ticket.attrs}


def verdict_facts(verdict: Verdict | None) -> dict[str, Any] | None:
    return None if verdict is None else {"corrected": verdict.is_corrected} | verdict._asdict()


def title(facts: dict[str, Any]) -> str:
    return f"{facts['payoff']}, sold, {facts['days']} days"


def _terms(rule: Any) -> Any:
    if isinstance(rule, tuple):
        return [_terms(each) for each in rule]
    return None if rule is None else {str(word(w)): float(c) for w, c in rule.terms().items()}


def _abridged(strategy: Functional, least: float) -> str:
    terms = [(w, c) for w, c in strategy.terms().items() if abs(c) > least]
    shown = str(Functional({w: float(f"{c:.3g}") for w, c in terms[:SHOWN_WORDS]}))
    shown = re.sub(r"\.0\b", "", shown)  # 1120.0 would claim five digits.
    if len(terms) > SHOWN_WORDS:
        shown += f" + {len(terms) - SHOWN_WORDS} more words (--json has them all)"
    return shown.replace("+ ", "+\xa0").replace("- ", "-\xa0")
