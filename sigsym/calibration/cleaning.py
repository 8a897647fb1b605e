"""From the quotes that a user gives to those that a fit can use, and their curve."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sigsym import checks
from sigsym.calibration.american import as_european
from sigsym.calibration.curve import Curve
from sigsym.calibration.quotes import Chain, Quote
from sigsym.calibration.smiles import QuotedSmile, vanillas
from sigsym.errors import SigsymError, warn
from sigsym.paths.source import single_threaded


class CleanQuotes(NamedTuple):
    quotes: list[Quote]
    """European, up to the horizon, and without those that were set aside."""
    curve: Curve
    smiles: list[QuotedSmile]
    """With their outliers still in them."""
    set_aside: list[tuple[Quote, str]]
    dates: list[float]
    """The maturities, and then the horizon if it is none of them."""
    horizon: float | None


def cleaned(
    quotes: Iterable[Quote],
    rate: float | None,
    dividend: float | None,
    horizon: float | None,
    *,
    caller: str,
    mend: bool = True,
) -> CleanQuotes:
    """Check the arguments of `caller`. To `mend` is to move forwards and set outliers aside."""
    given = list(quotes) if isinstance(quotes, Iterable) else []
    if not given or not all(isinstance(quote, Quote) for quote in given):
        raise SigsymError(f"{caller} needs a list of Quote objects, or a chain from read_chain.")
    rates = {"rate": rate, "dividend": dividend}
    rate, dividend = (x if x is None else checks.number(n, x) for n, x in rates.items())
    curve = Curve.of(quotes if isinstance(quotes, Chain) else given, rate, dividend)
    dates = sorted({quote.maturity for quote in given})
    if horizon is not None:
        horizon = checks.number("horizon", horizon, above=0)
        dates = dates[: int(np.searchsorted(dates, horizon - 1e-9)) + 1]
        given = [quote for quote in given if quote.maturity <= dates[-1]]
        dates += [horizon] if np.abs(np.subtract(dates, horizon)).min() > 1e-9 else []

    with single_threaded():
        if mend and dividend is None:
            curve = _joined(given, curve)
        given, wrong = as_european(given, curve)
        if not given:
            raise SigsymError("No bid is above what exercise pays. Add quotes out of the money.")
        smiles = [QuotedSmile.of(same, curve) for same in vanillas(given).values()]
        wrong += [each for smile in smiles if mend for each in smile.outliers()]
    dropped = {id(quote) for quote, _ in wrong}
    given = [quote for quote in given if id(quote) not in dropped]
    return CleanQuotes(given, curve, smiles, wrong, dates, horizon)


def warn_of(aside: Sequence[tuple[Quote, str]]) -> None:
    if aside:
        quote, reason = aside[0]
        warn(f"{len(aside):,} quote(s) were set aside. The first is {quote!r}: {reason}.")


def _joined(quotes: Sequence[Quote], curve: Curve) -> Curve:
    """The curve, with each forward moved if need be to where calls and puts meet in one smile.

    Parity misplaces the forward of American options, and a vendor's may be of another minute.
    """
    given, moved = curve, dict[float, float]()
    for _ in range(4):  # The value of early exercise depends on the forward in turn.
        grouped = vanillas(as_european(quotes, curve)[0])
        errors = {T: QuotedSmile.of(q, curve).forward_error(T in moved) for T, q in grouped.items()}
        if not any(errors.values()):
            break
        moved |= {T: curve.forward(T) * (1 + error) for T, error in errors.items() if error}
        curve = given.with_forwards({T: given.forward(T) for T in grouped} | moved)
    if moved:
        most = max(abs(forward / given.forward(T) - 1) for T, forward in moved.items())
        warn(f"Forwards were moved by up to {most:.3%}, so that calls and puts make one smile.")
    return curve
