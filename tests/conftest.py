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
