"""Imports point down the layers of docs/contributing.md, and form no circle."""

import ast
import graphlib

import pytest
from cli_tools import ROOT

LAYERS = [
    *(f"experiments/{name}" for name in ("cli", "papers", "running", "problems", "store", "adapters")),
    *(f"postprocess/{name}" for name in ("reports", "measures", "readers")),
    "solvers/profiles",
    *(f"solvers/{name}" for name in ("api", "storage", "calls", "optimisation.py", "registry.py", "pareto")),
    *(f"solvers/{name}" for name in ("portfolio", "error_bars", "races", "restarts", "optimality", "engine")),
    *(f"solvers/{name}" for name in ("outliers", "searches", "problem", "numerics")),
]
FILES = [path for top in ("experiments", "postprocess", "solvers") for path in (ROOT / top).rglob("*.py")]


def imported_files(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for name in node.names:
                candidates = base / f"{name.name}.py", base.with_suffix(".py"), base / "__init__.py"
                yield next(candidate for candidate in candidates if candidate.exists())


def layer_of(path):
    name = "/".join(path.relative_to(ROOT).parts[:2])
    return LAYERS.index(name) if name in LAYERS else None


@pytest.mark.parametrize("layer", LAYERS)
def test_no_import_points_up(layer):
    own = LAYERS.index(layer)
    imports = [(path, other) for path in FILES if layer_of(path) == own for other in imported_files(path)]
    assert imports
    assert [(path, other) for path, other in imports if layer_of(other) in range(own)] == []


def test_imports_form_no_circle():
    graph = {path: set(imported_files(path)) for path in FILES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)
