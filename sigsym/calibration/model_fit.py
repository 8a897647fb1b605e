"""A model that was fitted to quotes, and its errors."""

from __future__ import annotations

from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

import sigsym
from sigsym import checks
from sigsym.calibration.curve import Curve
from sigsym.calibration.quotes import DAYS_A_YEAR, Quote, beside_fitted
from sigsym.compiled import Floats
from sigsym.deferred import pd
from sigsym.markup import Shown, counted
from sigsym.models.base import Model
from sigsym.models.inversion import TOLERANCE


class ExpiryError(NamedTuple):
    """The errors in implied volatility at one maturity, as fitted less quoted."""

    maturity: float
    quotes: int
    rmse: float
    mean: float
    worst: float


@dataclass(frozen=True, eq=False, repr=False)
class ModelFit(Shown):
    """What `calibrate` found. Money is in fractions of the spot, and 0.01 is a volatility point.

    Attributes:
        model: The fitted model. Its rate and dividend are the quotes' means up to the horizon, or
            else up to the last expiry.
        free: The names of the parameters that were fitted.
        quotes: The quotes that were used. An American one is here as the European it implies.
        set_aside: The quotes that were not, each with the reason.

    >>> import sigsym as ss
    >>> quotes = [ss.Quote(ss.payoffs.Call(1), T, x) for T, x in [(0.2, 0.04), (1, 0.08)]]
    >>> ss.calibrate(ss.BlackScholes(), quotes, rate=0)
    BlackScholes(sigma=0.2126, rate=0, dividend=0)
    An error of 1.17 volatility points on 2 quotes:
        days  quotes    rmse    mean   worst
          73       1    1.17   -1.17   -1.17
         365       1    1.17    1.17    1.17
    """

    _card = "calibration.model_fit"

    model: Model
    free: tuple[str, ...]
    quotes: tuple[Quote, ...]
    set_aside: list[tuple[Quote, str]]
    _curve: Curve
    _quoted_volatilities: Floats
    _fitted_volatilities: Floats
    _time_values: Floats
    """The model's, on a forward of 1."""

    @property
    def rmse(self) -> float:
        """The root mean square error in implied volatility."""
        return float(np.sqrt(np.mean(self._errors**2)))

    @property
    def fitted(self) -> Floats:
        """The model's price for each of the `quotes`, on the forward and discount of its expiry."""
        dates, owners = np.unique([quote.maturity for quote in self.quotes], return_inverse=True)
        forwards, discounts = (
            np.array([*map(f, dates)])[owners] for f in (self.forward, self.discount)
        )
        strikes, signs = np.transpose([(q.payoff.strike, q.payoff.sign) for q in self.quotes])
        values = forwards * self._time_values * (self._time_values > TOLERANCE)
        return np.asarray(discounts * (values + np.maximum(signs * (forwards - strikes), 0)))

    def discount(self, maturity: float) -> float:
        """What 1, paid after `maturity` years, is worth today by the quotes."""
        return self._curve.discount(checks.number("maturity", maturity, above=0))

    def forward(self, maturity: float) -> float:
        """The quotes' forward price for `maturity` years, over the spot."""
        return self._curve.forward(checks.number("maturity", maturity, above=0))

    def to_frame(self) -> pd.DataFrame:
        """A row for each of the `quotes`, in fractions of the spot.

        The columns are `maturity`, `type`, `strike`, `bid`, `ask`, `price`, `fitted` and
        `within_spread`; and in implied volatility `quoted_volatility`, `fitted_volatility` and
        `error`, which is the fitted less the quoted.
        """
        return beside_fitted(self.quotes, self.fitted).assign(
            quoted_volatility=self._quoted_volatilities,
            fitted_volatility=self._fitted_volatilities,
            error=self._errors,
        )

    def plot(self, **options: Any) -> Any:
        """A figure of the fitted against the quoted implied volatilities."""
        return sigsym.plots.smiles(self, **options)

    @property
    def _errors(self) -> Floats:
        return self._fitted_volatilities - self._quoted_volatilities

    def __repr__(self) -> str:
        rows = [ERROR_TITLES, *map(error_cells, by_expiry(self))]
        lines = ["".join(f"{cell:>8}" for cell in row) for row in rows]
        values = ", ".join(f"{name}={x:.4g}" for name, x in parameters_of(self.model).items())
        return "\n".join([f"{type(self.model).__name__}({values})", f"{summary(self)}:", *lines])


ERROR_TITLES = "days", "quotes", "rmse", "mean", "worst"


def parameters_of(model: Model) -> dict[str, float]:
    """Its rates, and the fields that can be fitted: numbers that are neither counts nor flags."""
    return {
        field.name: float(getattr(model, field.name))
        for field in fields(model)
        if field.init and field.type not in (int, bool, "int", "bool")
        if model.parameter_bounds.get(field.name, ()) is not None
        if _is_number(getattr(model, field.name))
    }


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) or bool(getattr(value, "is_number", False))  # or sympy's


def summary(fit: ModelFit) -> str:
    counted_quotes = counted(len(fit.quotes), "quote")
    aside = f", with {len(fit.set_aside):,} set aside" * bool(fit.set_aside)
    return f"An error of {100 * fit.rmse:.2f} volatility points on {counted_quotes}{aside}"


def by_expiry(fit: ModelFit) -> list[ExpiryError]:
    maturities = np.array([quote.maturity for quote in fit.quotes])
    groups = ((T, fit._errors[maturities == T]) for T in np.unique(maturities).tolist())
    return [
        ExpiryError(T, len(x), np.sqrt(np.mean(x**2)), x.mean(), x[np.abs(x).argmax()])
        for T, x in groups
    ]


def error_cells(row: ExpiryError) -> tuple[str, ...]:
    """Under `ERROR_TITLES`: calendar days, and errors in volatility points."""
    days = f"{row.maturity * DAYS_A_YEAR:.0f}"
    return days, f"{row.quotes:,}", *(f"{100 * x:z.2f}" for x in (row.rmse, row.mean, row.worst))
