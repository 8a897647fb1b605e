"""The hedging objective of `X²` in Sage, run by the Python of another environment.

That environment needs `pip install passagemath-combinat passagemath-modules passagemath-repl`,
and not sigsym. It prints JSON: the CPU seconds, and each term as [word, unknowns, coefficient].
"""

import json
import sys
from itertools import product
from time import process_time

import passagemath_combinat  # noqa: F401 (sets up Sage)
from sage.algebras.shuffle_algebra import ShuffleAlgebra
from sage.rings.integer_ring import ZZ
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing

# Sage's letters must be names.
TO_NAMES, TO_DIGITS = str.maketrans("1234", "abcd"), str.maketrans("abcd", "1234")


def objective(level):
    """`(X² − p0 − Σ l_w·[w4])²`, and the names of its unknowns."""
    words = ["".join(w) for n in range(level + 1) for w in product("12", repeat=n)]
    names = ["p0", *(f"l_{w or 0}" for w in words)]
    ring = PolynomialRing(ZZ, names)
    algebra, (capital, *amounts) = ShuffleAlgebra(ring, "abcd"), ring.gens()

    def word(digits):
        return algebra.monomial(algebra.basis().keys()(digits.translate(TO_NAMES)))

    price = word("") + word("2")
    gains = algebra.sum(amount * word(w + "4") for w, amount in zip(words, amounts, strict=True))
    shortfall = price * price - capital * word("") - gains
    return shortfall * shortfall, names


def main(level):
    objective(0)
    start = process_time()
    square, names = objective(level)
    seconds = process_time() - start
    terms = [
        [
            "".join(w).translate(TO_DIGITS),
            sorted(name for name, n in zip(names, powers, strict=True) for _ in range(n)),
            int(c),
        ]
        for w, polynomial in square
        for powers, c in polynomial.dict().items()
    ]
    json.dump([seconds, terms], sys.stdout)


if __name__ == "__main__":
    main(int(sys.argv[1]))
