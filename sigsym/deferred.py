"""Libraries that are slow to import, and that a plain hedge does not need.

A module that names their types in annotations needs `from __future__ import annotations`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["cp", "pd"]


class _Deferred:
    """Stands for a module, which is imported when the first of its names is used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Tools that inspect a module's globals ask for such names.
            raise AttributeError(name)
        return getattr(import_module(self._name), name)


if TYPE_CHECKING:
    import cvxpy as cp
    import pandas as pd
else:
    cp, pd = _Deferred("cvxpy"), _Deferred("pandas")
