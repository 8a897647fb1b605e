"""What `sigsym calibrate` works out and prints."""

from types import SimpleNamespace
from typing import Any

import sigsym
from sigsym import checks
from sigsym.calibration.calibrate import RATES
from sigsym.calibration.model_fit import (
    ERROR_TITLES,
    ModelFit,
    by_expiry,
    error_cells,
    parameters_of,
    summary,
)
from sigsym.calibration.quotes import Chain
from sigsym.cli.console import labelled, table
from sigsym.cli.inputs import chains, claims, values
from sigsym.cli.inputs.calibrated import calibrated
from sigsym.cli.inputs.money import Money
from sigsym.cli.options import TRADING_DAYS
from sigsym.cli.results import figures
from sigsym.errors import SigsymError
from sigsym.files.tables.cells import plain
from sigsym.markup import counted


def described(asked: SimpleNamespace) -> tuple[dict[str, Any], str]:
    """The facts of `--json`, and the same as text."""
    figures.check(asked)
    chain = _read(asked)
    fit = _fit(asked, chain)
    title = plain(asked.quotes.name) + (f" on {chain.date}" if chain.date else "")
    if asked.plot is not None:
        figures.save(fit.plot(title=f"{type(fit.model).__name__}, fitted to {title}"), asked.plot)
    parameters, expiries = parameters_of(fit.model), by_expiry(fit)
    held = [name for name in parameters if name not in (*fit.free, *RATES)]
    dates = {expiry.maturity: expiry.date and str(expiry.date) for expiry in chain.expiries}
    facts = {
        "model": repr(fit.model),
        "parameters": parameters,
        "fixed": held,
        "rmse": fit.rmse,
        "date": chain.date and str(chain.date),
        "chain_spot": chain.spot,
        "quotes_read": len(chain),
        "quotes_used": len(fit.quotes),
        "expiries": [{"date": dates[row.maturity], **row._asdict()} for row in expiries],
        "notes": list(chain.notes),
        "set_aside": [
            {
                "payoff": claims.described(quote.payoff, Money(chain.spot)),
                "maturity": quote.maturity,
                "reason": reason,
            }
            for quote, reason in fit.set_aside
        ],
    }
    shown = (f"{name}={x:.4g}" + "\xa0(fixed)" * (name in held) for name, x in parameters.items())
    lines = [
        ("Quotes", f"{title}, spot {chain.spot:g}: {counted(len(chain), 'quote')}"),
        *(("", note) for note in chain.notes),
        *[("", chains.EUROPEAN)] * any(quote.american for quote in chain),
        ("Model", f"{type(fit.model).__name__}: {', '.join(shown)}"),
        ("Fit", summary(fit)),
    ]
    rows = [(chains.expiry_name(chain, row.maturity), *error_cells(row)) for row in expiries]
    errors = table([("expiry", *ERROR_TITLES), *rows], align="<>")
    heading = "Fitted less quoted, in volatility points, by calendar days to expiry:"
    return facts, f"{labelled(lines)}\n\n{heading}\n{errors}"


def _read(asked: SimpleNamespace) -> Chain:
    if asked.quotes is None:
        raise SigsymError("Give the options to fit with --quotes FILE.")
    values.spot(asked)
    same = {name: getattr(asked, name) for name in ("date", "spot", "rate", "expiry", "decimal")}
    chain = sigsym.read_chain(asked.quotes, dayfirst=asked.day_first, **same)
    if all(quote.forward is not None for quote in chain):
        values.refuse_beside(asked, "a chain that gives its own forwards", "dividend")
    return chain


def _fit(asked: SimpleNamespace, chain: Chain) -> ModelFit:
    days = None if asked.days is None else checks.whole("--days", asked.days, least=1)
    return calibrated(
        "--model",
        asked.model,
        asked.parameters,
        chain,
        fixed=[name.strip() for names in asked.fixed or () for name in names.split(",")],
        rate=asked.rate if any(quote.discount is None for quote in chain) else None,
        dividend=values.dividend(asked),
        horizon=days and days / TRADING_DAYS,
        shortest=checks.whole("--shortest", asked.shortest) / TRADING_DAYS,
    )
