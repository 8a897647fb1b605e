import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import sigsym as ss

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def small():
    """A quick Heston market, and other paths of it."""
    return tuple(ss.Heston().simulate(steps=12, paths=3000, seed=seed) for seed in (1, 2))


@pytest.fixture(scope="session")
def standard():
    """The standard market at full size: paths to fit on, and paths to test on."""
    return tuple(ss.Heston().simulate(paths=100_000, seed=seed) for seed in (0, 1))


def chen(points, level):
    """Signatures as the product of the steps' exponentials, in iisignature's layout."""
    points = np.asarray(points, dtype=float)
    *batch, _, letters = points.shape
    levels = [np.full((*batch, letters**n), float(n == 0)) for n in range(level + 1)]

    def outer(a, b):
        return (a[..., :, None] * b[..., None, :]).reshape(*batch, -1)

    for step in np.moveaxis(np.diff(points, axis=-2), -2, 0):
        line = [levels[0]]
        for n in range(1, level + 1):
            line.append(outer(line[-1], step / n))
        levels = [
            sum(outer(levels[k], line[n - k]) for k in range(n + 1)) for n in range(level + 1)
        ]
    return np.concatenate(levels[1:], axis=-1)


@pytest.fixture(
    scope="session", params=["numpy", pytest.param("iisignature", marks=pytest.mark.iisignature)]
)
def sig(request):
    """An independent `sig(points, level)`."""
    if request.param == "numpy":
        return chen
    import iisignature

    return iisignature.sig
