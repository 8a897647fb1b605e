"""From a characteristic function to the values of options, by Lewis's formula.

With `φ(u) = E X^(1/2 + iu)` and integrals over the positive `u`,

    E min(X, K) = √K/π · Re ∫ K^(−iu) φ(u)/(u² + 1/4) du,
    P(X > K) = 1/(√K π) · Re ∫ K^(−iu) φ(u)/(1/2 + iu) du.

Filon's rule takes `K^(−iu)` exactly, so a far strike needs no more frequencies than a near one.
Each maturity has panels of its own. They begin as octaves, and are added to and halved until the
estimated error is within the tolerance. Each round of that is one call of the function.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, NoReturn, Protocol

import numpy as np
from numpy.typing import NDArray

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.expectations.law import Complexes
from sigsym.models.filon import POINTS, TO_LEGENDRE, wave_moments

TOLERANCE = 1e-8
"""On a forward of 1. The estimate that is held to it is cautious."""
MOST_PANELS = 4096
"""For one maturity. Heston's model needs about 15."""
HIGHEST_FREQUENCY = 2.0**36
"""Rounding leaves little of a phase beyond it."""
PHASE_STEP = 1 / 16
"""Between two frequencies, so that a phase which turns at up to 50 radians a unit can be read."""


class HasTransform(Protocol):
    def characteristic_function(self, u: Complexes, maturity: Floats) -> Complexes: ...

    def _peaks(self, maturity: float) -> Floats: ...


class _Panels(NamedTuple):
    """Intervals of frequency. On each, `φ` is `exp(i·carrier·u)` times a smooth function."""

    owner: NDArray[np.intp]
    """The index of its maturity."""
    middle: Floats
    half: Floats
    carrier: Floats

    @property
    def frequencies(self) -> Floats:
        return self.middle[:, None] + self.half[:, None] * POINTS


@dataclass(frozen=True, eq=False)
class Inversion:
    """A quadrature for some options. It is made for one model, and may serve those near it."""

    dates: Floats
    """The distinct maturities."""
    owners: NDArray[np.intp]
    """For each option, the index of its maturity."""
    strikes: Floats
    digital: bool
    panels: _Panels

    @classmethod
    def adapted(
        cls, model: HasTransform, maturities: Floats, strikes: Floats, digital: bool = False
    ) -> tuple["Inversion", Floats]:
        """A quadrature that meets the tolerance, and its `values`. Strikes are over the forward."""
        dates, owners = np.unique(maturities, return_inverse=True)
        owner, low, high = _first_panels(model, dates)
        kept: list[Any] = []
        while True:
            new, transform = _sampled(model, dates, owner, low, high)
            found: list[Any] = [*new, _integrand(new, transform, digital)]
            if kept:
                found = [np.concatenate(pair) for pair in zip(kept, found, strict=True)]
            *columns, integrand = found
            rule = cls(dates, owners, strikes, digital, panels := _Panels(*columns))
            rough, unfinished = rule._faults(integrand)
            if not (rough.any() or unfinished.any()):
                return rule, rule._integrals(integrand)
            kept = [column[~rough] for column in (*panels, integrand)]
            left, right = panels.middle - panels.half, panels.middle + panels.half
            owner = np.concatenate([panels.owner[which] for which in (rough, rough, unfinished)])
            low = np.concatenate([left[rough], panels.middle[rough], right[unfinished]])
            high = np.concatenate([panels.middle[rough], right[rough], 2 * right[unfinished]])
            hopeless = (np.bincount(panels.owner)[owner] > MOST_PANELS) | (high > HIGHEST_FREQUENCY)
            if hopeless.any():
                _refuse_divergence(model, dates[owner[hopeless][0]])

    def values(self, model: HasTransform) -> tuple[Floats, bool]:
        """`E min(X, strike)`, or for digitals `P(X > strike)`; and whether they are accurate."""
        panels = self.panels
        transform = _transform(model, panels.frequencies, self.dates[panels.owner, None])
        integrand = _integrand(panels, transform, self.digital)
        return self._integrals(integrand), not np.any(self._faults(integrand))

    @cached_property
    def _scales(self) -> Floats:
        return np.asarray(self.strikes ** (-0.5 if self.digital else 0.5) / math.pi)

    def _faults(self, integrand: Complexes) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """The panels that must be halved, and the last ones that another must follow."""
        owner, middle, half, _ = self.panels
        scales, ends = np.zeros((2, len(self.dates)))
        np.maximum.at(scales, self.owners, self._scales)
        np.maximum.at(ends, owner, middle)
        allowed = (TOLERANCE / 2 / scales)[owner]
        errors = 2 * half * np.abs(integrand @ TO_LEGENDRE[-2:].T).sum(axis=1)
        rough = np.bincount(owner, errors)[owner] > allowed
        rough &= errors > allowed / np.bincount(owner)[owner]
        # This bounds the rest of the integral if the integrand falls as fast as 1/u².
        tails = np.abs(integrand[:, len(POINTS) // 2 :]).max(axis=1) * (middle + half)
        return rough, (middle == ends[owner]) & (tails > allowed)

    @cached_property
    def _weights(self) -> list[tuple[NDArray[np.intp], NDArray[np.intp], Complexes]]:
        """For each maturity: its options, its panels, and the weights of their coefficients."""
        found = []
        for date in range(len(self.dates)):
            options, own = (np.flatnonzero(x == date) for x in (self.owners, self.panels.owner))
            _, middle, half, carrier = _Panels._make(column[own] for column in self.panels)
            logs = np.log(self.strikes[options])[:, None]
            weights = wave_moments((carrier - logs) * half)
            weights *= (half * np.exp(-1j * logs * middle))[:, :, None]
            found.append((options, own, weights.reshape(len(options), -1)))
        return found

    def _integrals(self, integrand: Complexes) -> Floats:
        coefficients, integrals = integrand @ TO_LEGENDRE.T, np.empty(len(self.strikes))
        for options, own, weights in self._weights:
            integrals[options] = (weights @ coefficients[own].ravel()).real
        most = 1 if self.digital else np.minimum(self.strikes, 1)
        return np.clip(self._scales * integrals, 0, most)


def _transform(model: HasTransform, u: Any, maturities: Floats) -> Complexes:
    """`φ`, in the shape to which the frequencies and the maturities broadcast."""
    u, maturities = np.broadcast_arrays(u - 0.5j, maturities)
    with np.errstate(all="ignore"):
        found = np.asarray(model.characteristic_function(u.flatten(), maturities.flatten()))
    if found.shape != (u.size,):
        raise SigsymError(
            f"The characteristic_function of {model} returned the shape {found.shape} for "
            f"{u.size} arguments. Return one complex number for each u and its maturity."
        )
    # By Jensen's inequality, no power from 0 to 1 of a martingale has a mean above 1.
    if (wrong := np.flatnonzero(~(np.abs(found) <= 1 + TOLERANCE))).size:
        raise SigsymError(
            f"The characteristic function of {model} is {found[wrong[0]]:.6g} at u = "
            f"{u.flat[wrong[0]]:.6g} and a maturity of {maturities.flat[wrong[0]]:.4g}, where that "
            "of a martingale from 1 has a modulus of at most 1. Check its formula and its drift, "
            "or price on the paths of simulate."
        )
    return found.astype(complex).reshape(u.shape)


def rough_variances(model: HasTransform, dates: Floats) -> Floats:
    """Of `log X`, as if it were normal. A model in which `X` has not the mean 1 is refused."""
    means, roots = _transform(model, np.array([[-0.5j], [0]]), dates)
    if (drifting := np.abs(means - 1) > TOLERANCE).any():
        raise SigsymError(
            f"Under {model} the discounted price has the mean {means[drifting][0].real:.9g} after "
            f"{dates[drifting][0]:.4g} years, so it is no martingale and gives no prices. Correct "
            "its drift, so that the characteristic function is 1 at u = -1j."
        )
    return np.asarray(-8 * np.log(np.abs(roots).clip(0.5, 1 - 1e-12)))


def _first_panels(model: HasTransform, dates: Floats) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Owners and edges. They reach as far as a lognormal price would need."""
    variances = rough_variances(model, dates)
    edges = [
        np.union1d([0, *2.0 ** np.arange(-1, math.log2(12 / variance**0.5))], model._peaks(date))
        for date, variance in zip(dates.tolist(), variances, strict=True)
    ]
    owner = np.repeat(np.arange(len(dates)), [len(each) - 1 for each in edges])
    return owner, np.concatenate([x[:-1] for x in edges]), np.concatenate([x[1:] for x in edges])


def _sampled(
    model: HasTransform, dates: Floats, owner: NDArray[np.intp], low: Floats, high: Floats
) -> tuple[_Panels, Complexes]:
    """New panels, and `φ` on them. One more frequency in each shows how fast its phase turns."""
    panels = _Panels(owner, (low + high) / 2, (high - low) / 2, np.zeros(len(owner)))
    u, centre = panels.frequencies, len(POINTS) // 2
    found = _transform(model, np.c_[u, u[:, centre] + PHASE_STEP], dates[owner, None])
    carrier = np.angle(found[:, -1] * found[:, centre].conj()) / PHASE_STEP
    return panels._replace(carrier=carrier), found[:, :-1]


def _integrand(panels: _Panels, transform: Complexes, digital: bool) -> Complexes:
    """Without the strike's wave or the carrier's."""
    u, angles = panels.frequencies, np.outer(panels.carrier * panels.half, POINTS)
    return np.asarray(
        transform * np.exp(-1j * angles) / (0.5 + 1j * u if digital else u * u + 0.25)
    )


def _refuse_divergence(model: HasTransform, maturity: float) -> NoReturn:
    raise SigsymError(
        f"Fourier's integral does not converge under {model} at a maturity of {maturity:.4g}: the "
        "last price has an atom or too sharp a peak, or a strike is too far from it. Give the "
        "model more diffusion, or price on the paths of simulate."
    )
