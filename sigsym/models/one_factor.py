"""The classical diffusions whose only state is the price.

The price is not divided by its start. Any parameter may be a sympy expression.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from sigsym.algebra.parameters import exact, fresh_symbol
from sigsym.algebra.scalars import Scalar
from sigsym.checks import number
from sigsym.errors import SigsymError
from sigsym.expectations.fourier import expectations
from sigsym.expectations.pieces import Terminal
from sigsym.models.diffusion import PolynomialDiffusion, PolynomialModel
from sigsym.paths.alphabet import Alphabet


@dataclass(frozen=True)
class Bachelier(PolynomialModel):
    """`dX = drift dt + sigma dW`, sampled exactly. The price may become negative.

    Args:
        sigma: The standard deviation of a year's change, in the units of the price.
        drift: The mean of a year's change.
        start: The first price. Paths are not divided by it, so money is in its units.

    >>> import sympy as sp
    >>> from sigsym import pair, word
    >>> sigma, T = sp.symbols("sigma T")
    >>> pair(word("2") ** 4, Bachelier(sigma).expected_signature(T))  # a normal fourth moment
    3*T**2*sigma**4
    """

    sigma: Scalar = 0.2
    drift: Scalar = 0
    start: Scalar = 1

    def __post_init__(self) -> None:
        self._check("sigma", least=0)
        self._check("drift")
        self._check("start")

    def diffusion(self) -> PolynomialDiffusion:
        sigma, drift, start = given = exact((self.sigma, self.drift, self.start))
        return PolynomialDiffusion([fresh_symbol("X", given)], [drift], [[sigma**2]], [start])

    def price(self, payoff: Any, maturity: float) -> float:
        """Today's price of a European payoff, by Bachelier's formula. The drift does not enter.

        >>> from sigsym.payoffs import Call
        >>> round(Bachelier(sigma=20, start=100).price(Call(100), maturity=1), 6)  # 20/√(2π)
        7.978846
        """
        self._check_numeric("A price")
        law = replace(self, drift=0).expected_signature(number("maturity", maturity, above=0)).law
        terminal = Terminal(exact(self.start) + Alphabet().price(), Fraction(1), Fraction(1))
        pieces = getattr(payoff, "_pieces", lambda _: None)(terminal)
        if pieces is None or not self.sigma:
            raise SigsymError(
                "Bachelier's formula needs a sigma above 0, and calls, puts, digitals or forwards. "
                f"For {payoff!r} under {self}, take its mean on the paths of simulate."
            )
        return float(expectations(law, [pieces], 20)[0])


@dataclass(frozen=True)
class _MeanReverting(PolynomialModel):
    """`dX = kappa (theta − X) dt + sigma √shape(X) dW`."""

    kappa: Scalar = 1
    theta: Scalar = 1
    sigma: Scalar = 0.2
    start: Scalar = 1

    def __post_init__(self) -> None:
        self._check("kappa", least=0)
        self._check("theta")
        self._check("sigma", least=0)
        self._check("start")

    def diffusion(self) -> PolynomialDiffusion:
        kappa, theta, sigma, start = exact((self.kappa, self.theta, self.sigma, self.start))
        X = fresh_symbol("X", tuple(self._parameters().values()))
        variance = sigma**2 * self._shape(X)
        return PolynomialDiffusion([X], [kappa * (theta - X)], [[variance]], [start])

    def _shape(self, X: Scalar) -> Scalar:
        return 1


@dataclass(frozen=True)
class OrnsteinUhlenbeck(_MeanReverting):
    """`dX = kappa (theta − X) dt + sigma dW`, sampled exactly. The price may become negative.

    Args:
        kappa: The rate a year at which the price reverts.
        theta: The price to which it reverts.
        sigma: The volatility per year, in the units of the price.
        start: The first price. Paths are not divided by it, so money is in its units.

    >>> import sympy as sp
    >>> from sigsym import pair, word
    >>> model = OrnsteinUhlenbeck(kappa=2, theta=3, start=5)
    >>> pair(5 + word("2"), model.expected_signature(sp.Symbol("T")))  # the mean of X_T
    3 + 2*exp(-2*T)
    """


@dataclass(frozen=True)
class CIR(_MeanReverting):
    """`dX = kappa (theta − X) dt + sigma √X dW`, of Cox, Ingersoll and Ross. It is never negative.

    Args:
        kappa: The rate a year at which the price reverts.
        theta: The price to which it reverts.
        sigma: The price moves with a variance of `sigma²·X` a year.
        start: The first price. Paths are not divided by it, so money is in its units.

    >>> from sigsym import pair, word
    >>> model = CIR(kappa=1, theta=2, sigma=3, start=2)
    >>> pair(word("2") ** 2, model.expected_signature(1))  # the variance of X_1
    9 - 9*exp(-2)
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("theta", least=0)
        self._check("start", least=0)

    def _shape(self, X: Scalar) -> Scalar:
        return X


@dataclass(frozen=True)
class Jacobi(_MeanReverting):
    """`dX = kappa (theta − X) dt + sigma √((X − low)(high − X)) dW`. It stays within its bounds.

    Args:
        kappa: The rate a year at which the price reverts.
        theta: The price to which it reverts.
        sigma: The scale of the noise, per year.
        start: The first price. Paths are not divided by it, so money is in its units.
        low: The lowest price. `theta` and `start` lie between the bounds.
        high: The highest.

    >>> from sigsym import pair, word
    >>> model = Jacobi(kappa=0, sigma=1.0)  # from 1/2, it ends at 0 or at 1
    >>> round(pair(word("2") ** 2, model.expected_signature(maturity=100)), 4)
    0.25
    """

    theta: Scalar = 0.5
    start: Scalar = 0.5
    low: Scalar = 0
    high: Scalar = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("low")
        self._check("high")
        low, high = exact((self.low, self.high))
        if (high - low).is_nonpositive:
            raise SigsymError(f"high must be above low, which is {self.low}, not {self.high}.")
        for name in ("theta", "start"):
            value = getattr(self, name)
            if (exact(value) - low).is_negative or (high - exact(value)).is_negative:
                raise SigsymError(
                    f"{name} must be between low and high, {self.low} and {self.high}, not {value}."
                )

    def _shape(self, X: Scalar) -> Scalar:
        return (X - exact(self.low)) * (exact(self.high) - X)
