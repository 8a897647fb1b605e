"""Lowering against an expected signature: moments come from shuffles."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, reduce
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import NDArray

from sigsym import checks, limits
from sigsym.algebra.fields.balls import as_float
from sigsym.algebra.functional import Functional, exactly, word
from sigsym.algebra.parameters import exact
from sigsym.algebra.scalars import decimal, to_sympy
from sigsym.algebra.series import Series, pair
from sigsym.algebra.tensor import Tensor
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.expectations import fourier
from sigsym.expectations.gaussian import GaussianLaw
from sigsym.expectations.law import PriceLaw
from sigsym.expectations.pieces import WHOLE, Piece, Pieces, Terminal, multiplied, total
from sigsym.expectations.signature import ExpectedSignature
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.moments import Spectrum
from sigsym.paths.paths import Paths
from sigsym.programs.lowering.columns import Columns, Words
from sigsym.programs.lowering.delay import conditioned, since
from sigsym.programs.lowering.market import LossNeeds, Market
from sigsym.programs.lowering.monomials import Monomials, name_of
from sigsym.programs.lowering.opaque import Opaque

DIGITS = 120
"""Over one quiet day, what a hedge leaves is some fifty orders below the payoff's square."""
FLOAT_FLOOR = 1e-14
"""Below this share of a mean square, a variance from floats is lost in rounding."""
MOST_ROUNDING = 1e-8
"""The rounding error allowed in an option's variance, over the square of its parts. A hedge leaves
1e-4 of that or more in the markets that are volatile enough to come near this."""
OPTION_FLOOR = 3e-14
"""Below this share of the square of its parts, an option's variance is lost in rounding."""


@dataclass(frozen=True)
class Expected(Market):
    """`series` is the expected signature of what follows the path `observed`, if there is one."""

    series: Series
    observed: Paths | None = None
    opaque: Mapping[sp.Symbol, Opaque] = field(default_factory=dict)

    def means(self, monomials: Monomials) -> Floats:
        return np.array(self._expect(self._columns(monomials)))

    def columns(self, monomials: Monomials, loss: LossNeeds | None = None) -> Columns:
        columns, power = self._columns(monomials), 2 if loss is None else loss.degree
        if power > 2 and any(column.keys() - {WHOLE} for column in columns):
            raise SigsymError(
                "An expected signature values an option only under a quadratic loss. Use "
                "Quadratic(), or solve on sample paths."
            )
        self.check_reach(monomials, power)
        if isinstance(self.series, ExpectedSignature):
            columns = [{piece: exactly(f) for piece, f in column.items()} for column in columns]
        mean, second = first_two_moments(columns, multiplied, self._expect)
        as_float(second.diagonal().max())  # Refuses what no float can hold.
        if isinstance(self.series, ExpectedSignature):
            root = _root(columns, mean, second, is_exact=self.series.law.is_exact)
        else:
            root = _checked_root(mean.astype(float), second.astype(float))
        functionals = [column.get(WHOLE, Functional()) for column in columns]
        words = Words(functionals, lambda fs: self._expect([{WHOLE: f} for f in fs]), self._number)
        return Columns(monomials, mean.astype(float), root, words=words)

    def moments_over_time(self, monomials: Monomials) -> tuple[Floats, Floats]:
        self.check_reach(monomials, 2)

        def expect(functionals: Sequence[Functional]) -> list[Any]:
            return self._expect(
                [self._of_the_rest({WHOLE: self.over_time(f)}) for f in functionals]
            )

        mean, second = first_two_moments(monomials.functionals, operator.mul, expect)
        years = float(expect([word()])[0])
        return mean.astype(float) / years, second.astype(float) / years

    def over_time(self, f: Functional) -> Functional:
        return since(f @ Alphabet().time, self.observed)

    def expectation(self, f: Functional) -> sp.Expr:
        """With whatever symbols there are, and floats if the signature has them."""
        if self.opaque:
            ours = set(map(name_of, self.opaque))
            symbols = [s for s in f.free_symbols if name_of(s) not in ours]
            monomials = Monomials.of(f, symbols, self.opaque)
            amounts = np.array([*symbols, sp.S.One])[monomials.places].prod(axis=1)
            return sp.Add(*(self.means(monomials).astype(float) * amounts))
        mean = to_sympy(pair(self._conditioned([f])[0], self.series))
        return mean if (mass := pair(1, self.series)) == 1 else mean / mass

    def exact_moments(
        self, functionals: Sequence[Functional], order: int, *, over_time: bool = False
    ) -> list[Any]:
        """Their means, and at order 2 their mean products too, with floats read as decimals.

        The formulas are in the symbols of `definitions` too.
        """

        def expect(fs: Sequence[Functional]) -> list[Any]:
            if over_time:
                fs = list(map(exactly, self._conditioned([self.over_time(f) for f in fs])))
            if isinstance(series := self.series, ExpectedSignature):
                return series.law.formulas(series.checked(fs))
            return [exact(pair(f, series)) / exact(pair(1, series)) for f in fs]

        columns = list(map(exactly, functionals if over_time else self._conditioned(functionals)))
        if order == 1:
            return [np.array(expect(columns), dtype=object)]
        return list(first_two_moments(columns, operator.mul, expect))

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        return (
            dict(self.series.law.definitions) if isinstance(self.series, ExpectedSignature) else {}
        )

    def check_reach(self, monomials: Monomials, power: int) -> None:
        """Refuse moments of that order if the signature stops short, or they are too much work."""
        degree, level = max(r.degree for r in monomials.functionals), self.series.level
        if level is not None and power * degree > level:
            raise SigsymError(
                f"A moment of order {power} of words of {degree} letters needs the expected "
                f"signature to level {power * degree}, and this one stops at {level}. Compute it "
                "further, use shorter words, or solve on sample paths."
            )
        work = math.comb(monomials.size + power, power) * 2 ** min(power * degree, 1000)
        advice = "Lower the level or the loss's degree, or solve on sample paths."
        limits.check("shuffles", work, "The objective in words", advice)

    def _columns(self, monomials: Monomials) -> list[Pieces]:
        """Each monomial's column, as the expected signature sees it."""
        if symbols := sorted(map(str, getattr(self.series, "free_symbols", ()))):
            raise SigsymError(
                f"solve needs numbers, but these are symbols: {', '.join(symbols)}. "
                "Give them values, or use derive."
            )
        parts = [[{WHOLE: r}] for r in monomials.functionals]
        for a, factors, words in monomials.opaque:
            parts[a].append(reduce(multiplied, map(self._bound, factors), {WHOLE: exactly(words)}))
        return [self._of_the_rest(total(each)) for each in parts]

    def _bound(self, symbol: sp.Symbol) -> Pieces:
        """What the market makes of an opaque symbol."""
        series, opaque = self.series, self.opaque[symbol]
        if isinstance(series, ExpectedSignature) and len(series.start) == 1:
            past, (rate, dividend) = self.observed, series.rates.values()
            years = float(series.maturity) + (0 if past is None else past.maturity)
            start = series.start[0] if past is None else exact(float(past.prices[0, 0]))
            growth, discount = (Fraction(math.exp(x * years)) for x in (rate - dividend, -rate))
            pieces = opaque.pieces(Terminal(start + Alphabet().price(), growth, discount))
            if pieces is not None and (
                isinstance(series.law, PriceLaw | GaussianLaw) or pieces.keys() <= {WHOLE}
            ):
                return pieces
        raise SigsymError(
            f"This expected signature prices only functionals, and {opaque!r} is not one. Those of "
            "Black–Scholes, Bachelier, Merton, Kou and Heston price calls, puts, digitals and "
            "forwards too. Solve on sample paths, or turn it into a functional with project."
        )

    def _expect(self, quantities: Sequence[Pieces]) -> list[Any]:
        if isinstance(series := self.series, ExpectedSignature):
            series.checked(f for pieces in quantities for f in pieces.values())
            return list(
                map(_arithmetic().mpf, fourier.expectations(series.law, quantities, DIGITS))
            )
        mass = float(pair(1, series))  # A discounted expected signature has a mass below 1.
        if not mass > 0:
            raise _no_market()
        return [float(pair(pieces.get(WHOLE, 0), series)) / mass for pieces in quantities]

    def _number(self, x: float) -> Any:
        return decimal(float(x)) if isinstance(self.series, ExpectedSignature) else float(x)

    def _of_the_rest(self, pieces: Pieces) -> Pieces:
        """After the observed path. What has a strike is scaled to the market's first price."""
        rest = self._conditioned(list(pieces.values()))
        last = 1.0
        if (past := self.observed) is not None:
            last = float(past.discounted_by_asset[0, 0, -1] / getattr(self.series, "start", [1])[0])
        return {
            Piece(piece.strike / last, piece.power): f * decimal(last) ** piece.power
            if piece.power
            else f
            for piece, f in zip(pieces, rest, strict=True)
        }

    def _conditioned(self, functionals: Sequence[Functional]) -> list[Functional]:
        if self.observed is None:
            return list(functionals)
        starts = getattr(self.series, "start", [1] * self.observed.assets)
        starts = [checks.number("After an observed path, the start", x, above=0) for x in starts]
        return conditioned(functionals, self.observed, starts)


def check_exact(series: Any) -> None:
    is_exact = isinstance(series, Tensor) and series.levels[0].dtype == object
    if not (is_exact or isinstance(series, ExpectedSignature)):
        raise SigsymError(
            "derive needs an exact expected signature, such as "
            "BlackScholes(sigma).expected_signature(T). For floats and sample paths, use solve."
        )


def first_two_moments(
    columns: Sequence[Any],
    times: Callable[[Any, Any], Any],
    expect: Callable[[list[Any]], list[Any]],
) -> tuple[NDArray[Any], NDArray[Any]]:
    """`E r_a` and `E r_a * r_b`, asked for all at once."""
    left, right = (indices.tolist() for indices in np.triu_indices(len(columns)))
    count = len(columns)
    found = expect(
        [*columns, *(times(columns[a], columns[b]) for a, b in zip(left, right, strict=True))]
    )
    second = np.empty((count, count), dtype=object)
    second[left, right] = second[right, left] = found[count:]
    return np.array(found[:count], dtype=object), second


@cache
def _arithmetic() -> Any:
    """mpmath at `DIGITS`. The precision of `mpmath.mp` belongs to the user, and to every thread."""
    context = mpmath.MPContext()
    context.dps = DIGITS
    return context


def _size(pieces: Pieces) -> float:
    """The sum of the sizes of its terms. Those may cancel, and their rounding does not."""
    terms = ((piece, c) for piece, f in pieces.items() for c in f.terms().values())
    return sum(abs(float(c)) * piece.strike**piece.power for piece, c in terms)


def _checked_root(mean: Floats, second: Floats) -> Floats:
    if Spectrum.of(second).values.min() < -1e-7:
        raise _no_market()
    return _spectral_root(second - np.outer(mean, mean), FLOAT_FLOOR * second.diagonal())


def _root(
    columns: Sequence[Pieces], mean: NDArray[Any], second: NDArray[Any], *, is_exact: bool
) -> Floats:
    """A square root of the covariance. Whatever has a strike is known only to a float's digits."""
    covariance = second - np.outer(mean, mean)
    struck = np.array([_size({p: f for p, f in c.items() if p != WHOLE}) for c in columns])
    if is_exact and not struck.any():
        floor = second.diagonal() * _arithmetic().mpf(10) ** (20 - DIGITS)
        return _cholesky_root(covariance, floor, range(len(columns)))
    variances, squares = (abs(x.diagonal()).astype(float) for x in (covariance, second))
    # Under an exact law, the rounding of an option is that of its bounded part alone.
    relative = np.where(is_exact & (struck > 0), 0, FLOAT_FLOOR)
    floor = np.maximum(relative * squares, OPTION_FLOOR * struck**2)
    if ((struck > 0) & (variances > 1e-60) & (variances <= floor)).any():
        warn(
            "An option varies too little here for its Fourier series to show it, so it is taken "
            "as a fixed amount. Its price is right, but it is neither hedged nor hedged with."
        )
    rounding = squares * (FLOAT_FLOOR**2 if is_exact else FLOAT_FLOOR)
    if ((struck > 0) & (rounding > MOST_ROUNDING * np.square(list(map(_size, columns))))).any():
        raise SigsymError(
            "An option's variance is so large here that what a hedge leaves of it is lost in "
            "rounding. Check the units: 20% is 0.2. Or write a call as a put plus a forward, and "
            "hedge the put alone."
        )
    if not is_exact:
        return _spectral_root(covariance.astype(float), floor)
    # Words go first, so that a call's unbounded part is taken out of it with no rounding.
    return _cholesky_root(covariance, floor, np.argsort(struck > 0, kind="stable"))


def _spectral_root(covariance: Floats, floor: Floats) -> Floats:
    """A variance up to its `floor` counts as none."""
    varies = covariance.diagonal() > floor
    return Spectrum.of(covariance * np.outer(varies, varies)).root


def _cholesky_root(covariance: NDArray[Any], floor: NDArray[Any], order: Iterable[int]) -> Floats:
    """Rounded to floats only once the cancellation is over. A pivot up to its `floor` is zero."""
    mp, rest = _arithmetic(), [a for a in order if covariance[a, a] > floor[a]]
    entries: list[list[Any]] = [[] for _ in covariance]
    root = np.zeros((len(rest) + 1, len(covariance)))
    for i, a in enumerate(rest):
        if (pivot := covariance[a, a] - mp.fdot(entries[a], entries[a])) > floor[a]:
            earlier, std = list(entries[a]), mp.sqrt(pivot)
            for b in rest[i:]:
                entries[b].append((covariance[a, b] - mp.fdot(earlier, entries[b])) / std)
                root[len(earlier) + 1, b] = entries[b][-1]
    return root[: max(map(len, entries)) + 1]


def _no_market() -> SigsymError:
    return SigsymError(
        "This is not the expected signature of any market: it gives some square a negative "
        "mean, so nothing is best. Use the mean of true signatures, or sample paths."
    )
