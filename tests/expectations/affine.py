"""Heston's model from its Riccati equation's closed form, with nothing of sigsym's."""

import numpy as np


def moved(model, p, b, t):
    """`(a, b′)` with `E[(X_t/X_0)^p·exp(b·v_t)] = exp(a + b′·v_0)`."""
    pull = model.kappa - model.rho * model.xi * p
    root = np.sqrt(pull**2 - model.xi**2 * p * (p - 1) + 0j)
    rest, decay = (pull - root) / model.xi**2, np.exp(-root * t)
    below = 1 - (b - rest) * model.xi**2 * (1 - decay) / (2 * root)
    a = model.kappa * model.theta * (rest * t - 2 * np.log(below) / model.xi**2)
    return a, rest + (b - rest) * decay / below


def moment(model, powers, spans):
    """`E Π (the gross return over each span)^(its power)`."""
    total = b = 0
    for p, t in reversed(list(zip(powers, spans, strict=True))):
        a, b = moved(model, p, b, t)
        total = total + a
    return np.exp(total + b * model.v0)


def least_spread_of_a_call(model, years, steps):
    """At a strike of 1, holding `l_0 + l_1·t + l_2·(X − 1)`."""
    dt = years / steps
    t = dt * np.arange(steps)
    z = 2.5 + 0.05j * np.arange(int(5000 / years**0.5))[:, None]
    weights = np.where(z.imag == 0, 0.5, 1) * 0.05 / np.pi

    def with_call(values):
        return (weights * values / (z * (z - 1))).real.sum(axis=0)

    def move(a):
        """`E[call·X_t^a·ΔX]`."""
        spans = t, dt, years - t - dt
        return with_call(
            moment(model, (z + a + 1, z + 1, z), spans) - moment(model, (z + a + 1, z, z), spans)
        )

    def square(a):
        """`E[X_t^a·ΔX²]`."""
        return (moment(model, (a + 2, 2), (t, dt)) - moment(model, (a + 2,), (t,))).real

    whole = moment(model, (z,), (years,))
    variance = with_call(2 * whole / (z - 2))[0] - with_call(whole)[0] ** 2
    pull = np.array([move(0).sum(), t @ move(0), (move(1) - move(0)).sum()])
    s0, s1, s2 = square(0), square(1) - square(0), square(2) - 2 * square(1) + square(0)
    gram = [
        [s0.sum(), t @ s0, s1.sum()],
        [t @ s0, t**2 @ s0, t @ s1],
        [s1.sum(), t @ s1, s2.sum()],
    ]
    return np.sqrt(variance - pull @ np.linalg.solve(gram, pull))
