"""What is declared is what is used."""

import ast
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
DISTRIBUTIONS = {"distributed": "dask", "lazy_loader": "lazy-loader"}
DISTRIBUTIONS |= {"python_calamine": "python-calamine", "flint": "python-flint"}


def names(requirements):
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


def imported(files):
    modules = set()
    for file in files:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module)
    packages = {module.partition(".")[0] for module in modules}
    return {DISTRIBUTIONS.get(p, p) for p in packages - sys.stdlib_module_names - {"sigsym"}}


def test_the_declared_dependencies_are_the_imported_ones():
    optional = {"dask": "paths/cluster.py", "parquet": "files/tables/frames.py"}
    optional = {extra: ROOT / "sigsym" / file for extra, file in optional.items()}
    files = set((ROOT / "sigsym").rglob("*.py")) - set(optional.values())
    required = names(SETTINGS["project"]["dependencies"])
    # Clarabel and DAQP are asked for by name, through cvxpy.
    assert imported(files) | {"clarabel", "daqp"} == required
    for extra, requirements in SETTINGS["project"]["optional-dependencies"].items():
        assert imported([optional[extra]]) - required == names(requirements)


def test_the_readme_needs_no_compiler_and_ci_runs_the_rest():
    readme, ci = ((ROOT / name).read_text("utf-8") for name in ("README.md", ".ci/run"))
    run, test = re.findall(r"^pip install uv && (.*?) +#", readme, re.M)
    assert run.startswith("uv run --no-dev ")
    assert "iisignature" not in names(SETTINGS["dependency-groups"]["dev"])
    assert {test, "uv run --group iisignature pytest -m iisignature"} <= set(ci.splitlines())
