"""What `sigsym price` works out and prints."""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace
from typing import Any

import numpy as np

from sigsym import checks, plots
from sigsym.calibration.market import price_and_error
from sigsym.calibration.quotes import Chain, strike_of
from sigsym.cli import options
from sigsym.cli.console import Lines, labelled
from sigsym.cli.inputs import chains, claims, markets, priors, values
from sigsym.cli.inputs.money import Money
from sigsym.cli.results import bounds, figures
from sigsym.errors import SigsymError, holding_warnings
from sigsym.models.instruments import is_european
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import legs_of
from sigsym.payoffs.vetting import vet

METHODS = "entropy", "regression"
SECOND_PRIORS = "two-factor", "heston", "kou"
"""The first of these that is not the main prior, and that reaches the quotes, is the second."""
MANY_QUOTES = 1000
"""Of a longer chain, the second prior is fitted only to the strikes near the money."""
SIMULATION_ONLY = (
    "The standard error is only the simulation's. The quotes do not determine a path-dependent "
    "price, and it depends on the prior too."
)


def priced(asked: SimpleNamespace) -> tuple[dict[str, Any], str]:
    """The facts of `--json`, and the same as text."""
    days = checks.whole(
        "--days", options.TRADING_DAYS if asked.days is None else asked.days, least=1
    )
    if asked.quotes is None and asked.model is None:
        raise SigsymError("Give a market to price in: --quotes FILE, or --model heston.")
    facts, lines = (_in_model if asked.quotes is None else _from_quotes)(asked, days)
    heading = "Payoff", f"{facts['payoff']}, {facts['days']} days"
    return facts, labelled([heading, *lines])


def _from_quotes(asked: SimpleNamespace, days: int) -> tuple[dict[str, Any], Lines]:
    checks.one_of("--method", method := asked.method or "entropy", METHODS)
    if method == "regression":
        values.refuse_beside(asked, "--method regression", "bounds")
    figures.check(asked)
    chain, money = chains.read(asked)
    payoff, (days, maturity) = claims.sold(asked, money), chains.life(asked, chain, days)
    claims.check_assets(asked, 1, money, payoff)
    lines = []
    if method == "regression":
        maturity = chains.nearest_expiry(chain, days, "--method regression")
        days, due = chains.trading_days(maturity), chains.expiry_name(chain, maturity)
        lines.append(("Maturity", f"{due}: the regression prices only at a quoted expiry"))
    elif asked.bounds:  # A fraction of a day away from an expiry, they would be far wider.
        same = (x.maturity for x in chain.expiries if chains.trading_days(x.maturity) == days)
        maturity = min(same, key=lambda expiry: abs(expiry - maturity), default=maturity)
    implied = chains.FittedChain.fit(asked, chain, maturity, method)
    market = implied.market
    if method == "entropy":
        value, error = price_and_error(market, payoff, maturity)
    else:
        value, error = market.price(payoff, maturity), None
    facts = {
        "payoff": claims.described(payoff, money),
        "spot": money.spot,
        "days": days,
        "maturity": maturity,
        "price": value * money.spot,
        "price_error": None if error is None else error * money.spot,
        "price_in_money": value * chain.spot,
        "forward": market.forward(maturity) * chain.spot,
        "discount": market.discount(maturity),
        **implied.facts(),
    }
    lines += implied.lines()
    if (effective := facts["effective_paths"]) is not None:
        lines.append(("Paths", f"{effective:,.0f} effective, of {values.path_count(asked):,}"))
    lines.append(("Forward", f"{facts['forward']:.6g}, discount factor {facts['discount']:.5f}"))
    lines.append(("Price", _amount(facts)))
    if money.spot != chain.spot:
        lines.append(("", f"{facts['price_in_money']:.6g} in money, at a spot of {chain.spot:g}"))
    if method == "entropy" and not all(is_european(leg) for leg in legs_of(payoff)):
        facts["second_prior"], told = _under_second_prior(asked, chain, payoff, facts)
        lines += [("", SIMULATION_ONLY), *told]
    if asked.bounds:
        facts["bounds"], told = bounds.described(market.bounds(payoff, maturity), money)
        lines += told
    if asked.plot is not None:
        title = implied.name + (f", {chain.date}" if chain.date else "")
        figures.save(plots.smiles(market, title=title), asked.plot)
    return facts, lines


def _under_second_prior(
    asked: SimpleNamespace, chain: Chain, payoff: Payoff, first: dict[str, Any]
) -> tuple[dict[str, Any] | None, Lines]:
    spot, maturity, failures = first["spot"], first["maturity"], {}
    names = [name for name in SECOND_PRIORS if name != (asked.prior or "two-factor")]
    choices = [chain] * (first["quotes_used"] <= MANY_QUOTES) + [_central(chain, first)]
    for name, quotes in product(names, choices):
        other = SimpleNamespace(**vars(asked) | {"prior": name, "parameters": None})
        try:
            with holding_warnings():  # The first fit has warned of the quotes already.
                implied = chains.FittedChain.fit(other, quotes, maturity)
                value, error = price_and_error(implied.market, payoff, maturity)
        except SigsymError as refusal:
            failures[name] = "", f"--prior {name}: {str(refusal).partition('. ')[0]}."
            continue
        facts = {
            "prior": implied.prior,
            "price": value * spot,
            "price_error": error * spot,
            "quotes_within_spread": implied.market.within_spread,
            "effective_paths": implied.market.effective_paths,
        }
        fit = (
            "{quotes_within_spread:,} quotes inside their spread, {effective_paths:,.0f} effective"
        )
        amount = _amount(facts | {"spot": spot})
        return facts, [
            ("Compare", f"{amount}, under a second prior:"),
            ("", f"{implied.prior}; {fit.format(**facts)} paths"),
            *[("", "Far strikes and the first expiries were left out.")] * (quotes is not chain),
            ("", f"Volatility: {implied.market.volatility}"),
        ]
    told = "Compare", "No second prior fits these quotes. --bounds needs none."
    return None, [told, *failures.values()]


def _central(chain: Chain, first: dict[str, Any]) -> Chain:
    """The quotes that a model of few parameters can reach."""
    sigma, shortest = first["volatility"]["implied"], min(priors.SHORTEST, first["maturity"] / 4)
    kept = (
        quote
        for quote in chain
        if quote.maturity >= shortest
        and abs(np.log(strike_of(quote) / (quote.forward or 1))) < 2 * sigma * quote.maturity**0.5
    )
    return replace(chain, quotes=tuple(kept))


def _in_model(asked: SimpleNamespace, days: int) -> tuple[dict[str, Any], Lines]:
    names = "method", "prior", "date", "expiry", "day_first", "decimal", "bounds", "plot"
    values.refuse_beside(asked, "a price without --quotes", *names)
    if asked.model == "bootstrap":
        raise SigsymError("--model bootstrap needs a history. Use 'sigsym hedge --history'.")
    money = Money(values.spot(asked))
    payoff, market = claims.sold(asked, money), markets.simulated(asked, days)
    claims.check_assets(asked, market.fit.assets, money, payoff)
    # An exercise rule that was valued on the paths that taught it would look too good.
    claim = payoff.fitted(market.test)
    vet([claim], market.fit.pilot)
    paid = np.concatenate(list(market.fit.map(lambda chunk, _: claim.discounted(chunk), "Pricing")))
    facts = {
        "payoff": claims.described(payoff, money),
        "spot": money.spot,
        "days": days,
        "price": paid.mean() * money.spot,
        "price_error": paid.std(ddof=1) / np.sqrt(len(paid)) * money.spot,
        "model": market.facts["model"],
        "paths": len(paid),
    }
    lines = [("Market", facts["model"]), ("Paths", f"{len(paid):,}"), ("Price", _amount(facts))]
    return facts, lines


def _amount(facts: dict[str, Any]) -> str:
    error = (
        "" if facts["price_error"] is None else f" ± {facts['price_error']:.2g} (standard error)"
    )
    scale = "of the spot" if facts["spot"] == 1 else f"at a spot of {facts['spot']:g}"
    return f"{facts['price']:.6g}{error}, {scale}"
