"""Exponentials as powers of a few symbols, which a polynomial ring can hold."""

import sympy as sp


def without_exponentials(formulas: sp.Basic) -> tuple[sp.Basic, dict[sp.Dummy, sp.Expr]]:
    """Write `exp(2s)`, `exp(3s)`, … as powers of one symbol, and say what each symbol is."""
    families: dict[sp.Expr, dict[sp.Expr, sp.Rational]] = {}
    powers = formulas.atoms(sp.exp) | ({sp.E} if formulas.has(sp.E) else set())
    for power in sorted(powers, key=sp.default_sort_key):
        multiple, exponent = power.as_base_exp()[1].as_coeff_Mul(rational=True)
        families.setdefault(exponent, {})[power] = multiple
    there: dict[sp.Expr, sp.Expr] = {}
    back = {}
    for i, (exponent, multiples) in enumerate(families.items(), start=1):
        unit = abs(sp.gcd_list(list(multiples.values())))
        symbol = sp.Dummy("z" if len(families) == 1 else f"z{i}")
        there |= {power: symbol ** (multiple / unit) for power, multiple in multiples.items()}
        back[symbol] = sp.exp(unit * exponent)
    return formulas.xreplace(there), back
