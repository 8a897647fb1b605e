"""The shape of the source: short circles of imports, and names that are promised."""

import ast
import importlib
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import sigsym

ROOT = Path(sigsym.__file__).parent
FILES = {
    ".".join(file.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in ROOT.rglob("*.py")
}


def imports_of(file):
    """Wherever they stand: in functions and under TYPE_CHECKING too."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in FILES else node.module for name in names)


def test_no_circle_of_imports_has_more_than_six_files():
    names = np.array(list(FILES))
    graph = np.array([np.isin(names, list(imports_of(file))) for file in FILES.values()])
    _, labels = connected_components(graph, connection="strong")
    assert len(largest := names[labels == np.bincount(labels).argmax()]) <= 6, largest


@pytest.mark.parametrize(
    "name",
    [
        "calibration.bounds.Bounds",
        "calibration.market.ImpliedMarket",
        "calibration.quotes.Chain",
        "calibration.quotes.Expiry",
        "calibration.regression.RegressedMarket",
        "errors.SigsymError",
        "hedging.constraints.Constraint",
        "hedging.losses.Criterion",
        "hedging.losses.Loss",
        "hedging.pathwise.Pathwise",
        "hedging.projection.Projection",
        "hedging.report.Outcome",
        "hedging.report.Report",
        "hedging.rules.Stated",
        "hedging.rules.Variables",
        "identities.decompose.Decomposition",
        "identities.integrals.Integrals",
        "identities.verify.Verdict",
        "models.base.Model",
        "models.base.Simulation",
        "models.expected.ExpectedSignature",
        "payoffs.lognormal.Greeks",
        "payoffs.lognormal.Lognormal",
    ],
)
def test_a_documented_class_stays_where_it_was(name):
    module, _, kind = name.rpartition(".")
    assert getattr(importlib.import_module(f"sigsym.{module}"), kind).__name__ == kind
