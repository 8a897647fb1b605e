"""Every name that a user meets says what it is, in `help()` and on the API page."""

import ast
import builtins
import doctest
import html
import inspect
import itertools
import pkgutil
import re
import runpy
from functools import cache, cached_property
from pathlib import Path

import pytest

import sigsym as ss

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "api.md").read_text("utf-8")
PACKAGES = "payoffs", "signals", "plots"
LISTED = re.findall(r"^::: sigsym\.(\S+)", PAGE, re.M)
NAMES = sorted(
    {*ss.__all__, *LISTED, *(f"{p}.{name}" for p in PACKAGES for name in getattr(ss, p).__all__)}
)
HIDDEN = re.findall(r'- "!(.+)"', (ROOT / ".mkdocs.yml").read_text("utf-8"))


def named(name):
    return pkgutil.resolve_name(f"sigsym.{name}")


def examples(documented):
    return doctest.DocTestParser().get_examples(documented.__doc__ or "")


def family(kind):
    return [base for base in kind.__mro__ if base.__module__.startswith("sigsym.")]


def members(kind):
    """Its methods, properties and fields, with those that it inherits."""
    found = {
        name for base in family(kind) for name in (*vars(base), *inspect.get_annotations(base))
    }
    return sorted(name for name in found if not any(re.search(rule, name) for rule in HIDDEN))


@cache
def fields_with_docstrings(kind):
    """Python does not keep the string that follows a field."""
    body = ast.parse(inspect.getsource(kind)).body[0].body
    return {
        ast.unparse(field.target if isinstance(field, ast.AnnAssign) else field.targets[0])
        for field, after in itertools.pairwise(body)
        if isinstance(field, ast.Assign | ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def describes(kind, name):
    member = getattr(kind, name) if name in vars(kind) else None
    if inspect.isroutine(member) or isinstance(member, property | cached_property):
        if member.__doc__:
            return True
        mention = rf"^ +{name}: \S|`{name}\b"
    else:  # A field may be explained in a sentence or a formula.
        mention = rf"\b{name}\b"
    prose = (kind.__doc__ or "").partition(">>>")[0]
    return bool(re.search(mention, prose, re.M)) or name in fields_with_docstrings(kind)


@pytest.mark.parametrize("name", NAMES)
def test_an_exported_name_has_a_docstring_of_its_own_with_an_example(name):
    assert (named(name).__doc__ or "").partition(">>>")[0].strip()
    assert any(example.want for example in examples(named(name)))


@pytest.mark.parametrize("name", [name for name in NAMES if inspect.isclass(named(name))])
def test_every_public_member_has_a_description(name):
    kind = named(name)
    assert [m for m in members(kind) if not any(describes(base, m) for base in family(kind))] == []


@pytest.mark.parametrize("name", NAMES)
def test_an_example_needs_only_the_imports_that_the_page_gives(name):
    """As a doctest it also sees the names of its module, which a reader does not have."""
    given = {
        "np",
        "pd",
        "sp",
        *dir(builtins),
        *ss.__all__,
        *ss.payoffs.__all__,
        *ss.signals.__all__,
    }
    found = named(name)
    parts = [getattr(found, m, None) for m in members(found)] if inspect.isclass(found) else []
    for part in found, *parts:
        nodes = list(ast.walk(ast.parse("".join(example.source for example in examples(part)))))
        used = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}
        made = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        made |= {getattr(n, key, None) for n in nodes for key in ("name", "asname", "arg")}
        assert used - made - given == set()


@pytest.mark.parametrize("package", PACKAGES)
def test_the_page_lists_every_name_of_a_package(package):
    listed = re.search(rf"^::: sigsym\.{package}\n(?: .*\n)*? +members: \[([^]]*)]", PAGE, re.M)
    assert sorted(re.findall(r"\w+", listed[1])) == sorted(getattr(ss, package).__all__)


def test_a_formula_reaches_the_page_as_it_was_written():
    pytest.importorskip("mkdocstrings_handlers")
    import markdown

    escaped = runpy.run_path(str(ROOT / "docs" / "fence_examples.py"))["markdown"]
    formula = "f*g*h = ⟨X⟩_t + Σ_{i<j}_ |a[i][j](x)| <b and c> `u*v*w`"
    shown = html.unescape(markdown.markdown(escaped(formula)))
    assert shown == f"<p>{formula.replace('`u*v*w`', '<code>u*v*w</code>')}</p>"
