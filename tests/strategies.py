"""Hypothesis strategies for exact functionals and paths."""

import sympy as sp
from hypothesis import strategies as st

from sigsym.algebra.functional import Functional

_a, _b = sp.symbols("a l_12")

rationals = st.fractions(min_value=-3, max_value=3, max_denominator=4)
floats = st.floats(allow_nan=False, allow_infinity=False)
symbolic = st.builds(
    lambda x, p, q: x * p + q,
    rationals,
    st.sampled_from([_a, _a * _b, 1 / _b, sp.sqrt(2), sp.exp(_a), sp.exp(-_a), _b / (1 + _a)]),
    st.sampled_from([0, 1, _a]),
)


def words(letters=2, max_degree=3):
    """Tuples of letters. `letters` is the size of the alphabet, or the letters themselves."""
    alphabet = range(1, letters + 1) if isinstance(letters, int) else sorted(letters)
    return st.lists(st.sampled_from(alphabet), max_size=max_degree).map(tuple)


def functionals(letters=2, max_degree=3, max_terms=3, coefficients=rationals):
    """Functionals of a few short words, zero and scalars included."""
    terms = st.dictionaries(words(letters, max_degree), coefficients, max_size=max_terms)
    return terms.map(Functional)


def rational_paths(letters=2, min_points=1, max_points=4):
    """Lists of points, each a list of `letters` Fractions."""
    point = st.lists(rationals, min_size=letters, max_size=letters)
    return st.lists(point, min_size=min_points, max_size=max_points)
