"""The chain of `--quotes`, and the market that it implies."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

import sigsym
from sigsym import checks
from sigsym.calibration.american import as_european
from sigsym.calibration.curve import Curve
from sigsym.calibration.grid import grid
from sigsym.calibration.quotes import Chain, Quote
from sigsym.cli import options
from sigsym.cli.console import Lines
from sigsym.cli.inputs import claims, priors, values
from sigsym.cli.inputs.money import Money
from sigsym.cli.inputs.regressed import Regressed
from sigsym.errors import SigsymError, holding_warnings, warn, warning_once
from sigsym.files.tables.cells import plain

NEAR_DAYS = 3
"""How far `--days` may lie from the expiry that it stands for."""
SHOWN_ASIDE = 3
EUROPEAN = "American quotes count as European ones, at their prices less that of early exercise."
OFF_SCALE = 20
"""A strike this many times the spot, or this many times below it, is on the wrong scale."""


def read(asked: SimpleNamespace) -> tuple[Chain, Money]:
    """The chain, and the money in which the user gives and gets amounts."""
    values.refuse_beside(asked, "--quotes", "model")
    money = Money(values.spot(asked))
    chain = _read(asked, asked.expiry)
    if all(quote.forward is not None for quote in chain):
        values.refuse_beside(asked, "a chain that gives its own forwards", "dividend")
    for level in claims.price_levels(claims.sold(asked, money)):
        if asked.spot is None and level > OFF_SCALE:
            raise SigsymError(
                f"Without --spot, a strike or barrier is a fraction of the spot, and {level:g} "
                f"looks like money. Give {level / chain.spot:.4g}, or add --spot {chain.spot:g}."
            )
        if asked.spot is not None and 0 < level < 1 / OFF_SCALE:
            warn(
                f"With --spot, a strike or barrier is in money, and {level * money.spot:g} is far "
                f"below the spot, {money.spot:g}."
            )
    return chain, money


def _read(asked: SimpleNamespace, expiry: str | None) -> Chain:
    terms = {name: getattr(asked, name) for name in ("date", "spot", "rate", "decimal")}
    return sigsym.read_chain(asked.quotes, expiry=expiry, dayfirst=asked.day_first, **terms)


def with_earlier_expiries(asked: SimpleNamespace, chain: Chain) -> Chain:
    """The file's whole chain, if `--expiry` kept one expiry and there are earlier ones."""
    with suppress(SigsymError), holding_warnings():  # The file may have no expiries of its own.
        whole = chain if asked.expiry is None else _read(asked, None)
        if whole.expiries[0].maturity < chain.expiries[0].maturity:
            return whole
    return chain


def life(asked: SimpleNamespace, chain: Chain, days: int) -> tuple[int, float]:
    """The payoff's trading days and years: `days`, or until `--expiry` if only that is given."""
    if asked.days is not None or asked.expiry is None:
        return days, days / options.TRADING_DAYS
    return len(grid([maturity := chain.expiries[-1].maturity], chain.date)) - 1, maturity


@dataclass(frozen=True)
class FittedChain:
    """A chain, and the market that was fitted to it."""

    chain: Chain
    market: Any
    name: str
    method: str
    prior: str

    @classmethod
    def fit(
        cls, asked: SimpleNamespace, chain: Chain, maturity: float, method: str = "entropy"
    ) -> "FittedChain":
        rate = asked.rate if any(quote.discount is None for quote in chain) else None
        # The regression learns nothing of one maturity from another.
        used = (quote for quote in chain if method == "entropy" or quote.maturity == maturity)
        quotes: Any = replace(chain, quotes=tuple(used))
        count = checks.whole("--paths", values.path_count(asked), least=1000)
        terms = {"rate": rate, "dividend": values.dividend(asked), "horizon": maturity}
        with warning_once():  # The calibration cleans the same quotes.
            name = asked.prior or "two-factor"
            model, prior = priors.chosen(name, asked.parameters, quotes, **terms)
            seed = asked.seed or 0
            market = sigsym.implied(quotes, method, paths=count, seed=seed, prior=model, **terms)
        if method == "regression":
            curve = Curve.of(quotes, rate, values.dividend(asked))
            market = Regressed(market, as_european(quotes, curve)[0], curve)
        return cls(chain, market, plain(asked.quotes.name), method, prior)

    def facts(self) -> dict[str, Any]:
        """Forwards, bids, asks and the easing are in the file's money."""
        chain, market = self.chain, self.market
        return {
            "method": self.method,
            "prior": self.prior,
            "volatility": market.volatility._asdict() if self.method == "entropy" else None,
            "date": _iso(chain.date),
            "chain_spot": chain.spot,
            "american": any(quote.american for quote in chain),
            "quotes_read": len(chain),
            "quotes_used": len(market.quotes),
            "quotes_within_spread": int(market.within_spread),
            "effective_paths": getattr(market, "effective_paths", None),
            "eased": market.eased * chain.spot if self.method == "entropy" else None,
            "expiries": [
                expiry._asdict()
                | {"date": _iso(expiry.date), "days": trading_days(expiry.maturity)}
                for expiry in chain.expiries
            ],
            "notes": list(chain.notes),
            "set_aside": [
                {
                    "payoff": self._named(quote),
                    "maturity": quote.maturity,
                    "bid": quote.bid * chain.spot,
                    "ask": quote.ask * chain.spot,
                    "reason": reason,
                }
                for quote, reason in getattr(market, "set_aside", ())
            ],
        }

    def lines(self) -> Lines:
        chain, facts = self.chain, self.facts()
        when = f" on {chain.date}" if chain.date else ""
        source = f"{self.name}{when}, spot {chain.spot:g}: {_counted(chain.quotes)}"
        fit = f"{_counted(self.market.quotes)}, by {self.method}"
        if any(quote.bid < quote.ask for quote in self.market.quotes):
            fit += f"; {facts['quotes_within_spread']:,} repriced inside their spread"
        lines = [("Quotes", source), *(("", note) for note in chain.notes), ("Fitted", fit)]
        if facts["american"]:
            lines.append(("", EUROPEAN))
        if eased := facts["eased"]:
            count = facts["quotes_used"] - facts["quotes_within_spread"]
            most = f"{eased:.2g} ({eased / chain.spot:.2g} of the spot)"
            lines.append(("Eased", f"{count:,} repriced outside their spread, by up to {most}"))
        if aside := getattr(self.market, "set_aside", ()):
            lines.append(("Set aside", _counted([quote for quote, _ in aside])))
            for quote, reason in aside[:SHOWN_ASIDE]:
                due = expiry_name(chain, quote.maturity)
                lines.append(("", f"{self._named(quote)}, {due}: {reason}"))
            if len(aside) > SHOWN_ASIDE:
                lines.append(("", f"and {len(aside) - SHOWN_ASIDE:,} more (--json has them all)"))
        lines.append(("Prior", self.prior))
        if self.method == "entropy":
            lines.append(("Vol", str(self.market.volatility)))
        return lines

    def _named(self, quote: Quote) -> str:
        return claims.described(quote.payoff, Money(self.chain.spot))


def nearest_expiry(quotes: Iterable[Quote], days: int, flag: str) -> float:
    """The quoted maturity that `--days` stands for, where the option `flag` needs one."""
    if not (maturities := sorted({quote.maturity for quote in quotes})):
        raise SigsymError(f"The file has no quotes that {flag} can use. Leave it out.")
    nearest = min(maturities, key=lambda maturity: abs(maturity * options.TRADING_DAYS - days))
    if abs(trading_days(nearest) - days) > NEAR_DAYS:
        listed = ", ".join(map(str, sorted(set(map(trading_days, maturities)))))
        raise SigsymError(
            f"{flag} needs quotes that expire with the payoff, and none expires within "
            f"{NEAR_DAYS} days of --days {days}. Give --days one of {listed}."
        )
    return nearest


def expiry_name(chain: Chain, maturity: float) -> str:
    dates = (e.date for e in chain.expiries if e.date and np.isclose(e.maturity, maturity))
    return str(next(dates, f"{maturity:.4g} years"))


def _counted(quotes: Any) -> str:
    dates = len({quote.maturity for quote in quotes})
    expiries = "1 expiry" if dates == 1 else f"{dates} expiries"
    return f"{len(quotes):,} quote{'s' * (len(quotes) != 1)} at {expiries}"


def trading_days(maturity: float) -> int:
    return max(round(maturity * options.TRADING_DAYS), 1)


def _iso(date: Any) -> str | None:
    return None if date is None else str(date.isoformat())
