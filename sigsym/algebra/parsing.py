"""Read a functional from text, by a small grammar. The text is never evaluated.

sum     = product {("+" | "-") product}
product = signed {("*" | "/" | "@") signed}
signed  = {"+" | "-"} atom [("**" | "^") signed]
atom    = number | word | name | name "(" sum {"," sum} ")" | "(" sum ")"
"""

import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import sympy as sp

from sigsym import limits
from sigsym.algebra import names, sizes
from sigsym.algebra.functional import Functional, as_functional, word
from sigsym.algebra.scalars import to_sympy
from sigsym.errors import SigsymError

_CONSTANTS = {"E": sp.E, "pi": sp.pi, "I": sp.I}
_NOT_FINITE = {"nan", "inf", "oo", "zoo"}
_FUNCTIONS = {
    name: getattr(sp, name)
    for group in (
        "exp log sqrt Abs Max Min sign floor ceiling erf erfc Heaviside re im",
        "sin cos tan cot asin acos atan atan2 sinh cosh tanh coth asinh acosh atanh",
    )
    for name in group.split()
} | {"abs": sp.Abs, "max": sp.Max, "min": sp.Min, "ln": sp.log}

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<word>\[[^\[\]]*\])"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|[-+*/@^(),])"
)
# Each level of nesting costs several of Python's stack frames, here and in sympy.
_MAX_DEPTH = 50


def parse(
    text: str, symbols: Iterable[Any] = (), operations: Mapping[str, Callable[..., Any]] = {}
) -> Functional:
    """The functional that `text` spells. `operations` are functions of functionals, by name."""
    if not isinstance(text, str):
        raise SigsymError(f"parse reads text, such as '1 + [2]', not {text!r}.")
    given = list(symbols) if isinstance(symbols, Iterable) else [symbols]
    if not all(isinstance(symbol, sp.Symbol) for symbol in given):
        raise SigsymError(f"symbols must be a list of sympy Symbols, not {symbols!r}.")
    given = list(names.renamed(given, names.renaming(given)))
    known = {str(symbol): symbol for symbol in given}
    if len(known) < len(set(given)):
        raise SigsymError("Two different symbols share a name. Rename one of them.")
    return _Parser(text, known, operations).read()


def words_in(text: str) -> Iterator[Functional]:
    """Each word that the text spells. What is no word is left for `parse` to refuse."""
    for match in _TOKEN.finditer(text):
        with suppress(SigsymError):
            if match.lastgroup == "word":
                yield word(match[0][1:-1])


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


class _Parser:
    """Recursive descent. A value stays a sympy scalar until it meets a word."""

    def __init__(self, text: str, symbols: dict[str, Any], operations: Mapping[str, Any]) -> None:
        self.text, self.symbols, self.operations, self.depth = text, symbols, operations, 0
        self.tokens = self.scan()
        self.next = next(self.tokens)

    def scan(self) -> Iterator[_Token]:
        # A given symbol may have any name, such as \sigma or l_{1,2}.
        unusual = [name for name in self.symbols if name and not _TOKEN.fullmatch(name)]
        unusual.sort(key=len, reverse=True)
        at = 0
        while at < len(self.text):
            if self.text[at].isspace():
                at += 1
                continue
            match = _TOKEN.match(self.text, at)
            token = _Token(str(match.lastgroup), match[0], at) if match else _Token("", "", at)
            name = next((name for name in unusual if self.text.startswith(name, at)), "")
            if len(name) > len(token.text):
                token = _Token("name", name, at)
            if not token.text:
                if self.text[at] == "[":
                    raise self.error(at, "This word has no closing ].")
                raise self.error(at, f"{self.text[at]!r} has no meaning here. Remove it.")
            yield token
            at += len(token.text)
        while True:
            yield _Token("end", "", at)

    def error(self, at: int, message: str) -> SigsymError:
        start = max(0, at - 40)
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : at + 30])
        return SigsymError(f"At character {at + 1}: {message}\n  {shown}\n  {' ' * (at - start)}^")

    def take(self) -> _Token:
        token, self.next = self.next, next(self.tokens)
        return token

    def apply(self, token: _Token, function: Callable[..., Any], *args: Any) -> Any:
        """Call the function, and blame the token if it refuses."""
        try:
            value = function(*args)
            if isinstance(value, Functional):
                sizes.check_digits(value._parts)
            else:
                sizes.check_scalar(value)
        except SigsymError as error:
            raise self.error(token.at, str(error)) from None
        except (TypeError, ValueError, ArithmeticError):
            raise self.error(token.at, f"{token.text} cannot take these arguments.") from None
        if isinstance(value, sp.Expr) and value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise self.error(token.at, "This has no finite value. Look for a division by zero.")
        return value

    def read(self) -> Functional:
        first = self.next
        value = self.sum()
        if self.next.text == ")":
            raise self.error(self.next.at, "This ) closes nothing. Remove it, or add a (.")
        if self.next.kind != "end":
            raise self.error(self.next.at, "Expected an operator: +, -, *, @, / or **.")
        result: Functional = self.apply(first, as_functional, value)
        return result

    def sum(self) -> Any:
        first = self.next
        terms = [self.product()]
        while self.next.text in ("+", "-"):
            terms.append(self.product() if self.take().text == "+" else -self.product())
        if len(terms) == 1:
            return terms[0]
        if any(isinstance(term, Functional) for term in terms):
            return self.apply(first, Functional.sum, terms)
        return self.apply(first, sp.Add, *terms)

    def product(self) -> Any:
        value = self.signed()
        while self.next.text in ("*", "/", "@"):
            token = self.take()
            operation = {"*": operator.mul, "/": operator.truediv, "@": _concatenate}[token.text]
            value = self.apply(token, operation, value, self.signed())
        return value

    def signed(self) -> Any:
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise self.error(self.next.at, f"Nest at most {_MAX_DEPTH} brackets or powers.")
        negative = False
        while self.next.text in ("+", "-"):
            negative ^= self.take().text == "-"
        value = self.atom()
        if self.next.text in ("**", "^"):
            value = self.apply(self.take(), _power, value, self.signed())
        self.depth -= 1
        return -value if negative else value

    def atom(self) -> Any:
        token = self.take()
        if token.kind == "number":
            return self.apply(token, _number, token.text)
        if token.kind == "word":
            return self.apply(token, word, token.text[1:-1])
        if token.kind == "name":
            return self.call(token) if self.next.text == "(" else self.name(token)
        if token.text != "(":
            raise self.error(token.at, "Expected a number, a name, a word such as [12], or (.")
        value = self.sum()
        self.close()
        return value

    def close(self) -> None:
        if self.next.text != ")":
            raise self.error(self.next.at, "Expected an operator, or ) to close the bracket.")
        self.take()

    def name(self, token: _Token) -> Any:
        if token.text in self.symbols:
            return self.symbols[token.text]
        if token.text in _NOT_FINITE:
            raise self.error(token.at, f"A coefficient must be finite, not {token.text}.")
        return _CONSTANTS.get(token.text, sp.Symbol(token.text))

    def call(self, token: _Token) -> Any:
        if token.text not in (known := [*self.operations, *_FUNCTIONS]):
            raise self.error(
                token.at,
                f"{token.text} is not a known function. Write * for a product, or use one of "
                f"{', '.join(known)}.",
            )
        args, operation = list[Any](), self.operations.get(token.text)
        while not args or self.next.text == ",":
            self.take()
            args.append(self.apply(token, as_functional if operation else _scalar, self.sum()))
        self.close()
        if operation:
            return self.apply(token, operation, *args)
        # sympy would read a second argument of sqrt as its `evaluate` flag.
        if token.text == "sqrt" and len(args) > 1:
            raise self.error(token.at, "sqrt takes one argument.")
        return self.apply(token, _function, token.text, *args)


def _number(text: str) -> Any:
    mantissa, _, exponent = text.lower().partition("e")
    digits = len(mantissa) + abs(float(exponent or 0))
    limits.check("digits", digits, "This number", "Write a shorter one.")
    whole, _, places = mantissa.partition(".")
    return int(whole + places) * sp.Integer(10) ** (int(exponent or 0) - len(places))


def _scalar(value: Any) -> Any:
    f = as_functional(value)
    if f.degree:
        raise SigsymError("A function takes scalars, not words.")
    return to_sympy(f.coeff(()))


def _concatenate(left: Any, right: Any) -> Functional:
    return as_functional(left) @ as_functional(right)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(base, Functional) or isinstance(exponent, Functional):
        return base**exponent
    return sizes.scalar_power(base, exponent)


def _function(name: str, *args: Any) -> Any:
    if name in ("exp", "sinh", "cosh"):
        sizes.check_scalar(_FUNCTIONS[name](*args, evaluate=False))
    return _FUNCTIONS[name](*args)
