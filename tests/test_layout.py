"""Imports point one way, and pricing does not pay for what it does not use."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A part may import itself, and the layers after its own.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"book", "studies"},
    {"plots", "symbolic", "pricing"},
    {"analytic", "transform"},
    {"contracts", "market", "results"},
    {"frames"},
    {"heat", "refinement"},
    {"common"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
# The top of the package offers every public name, so to import it is to import the pricer.
DEPTH["heatbs"] = DEPTH["pricing"]
SOURCES = sorted(set(ROOT.glob("heatbs/**/*.py")) - {ROOT / "heatbs/__init__.py"})


def imports(node, package, function=None):
    """Each part of heatbs that `node` imports, with the function that the import is in."""
    names = []
    if isinstance(node, ast.Import):
        names = [alias.name for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        names = [f"{module}.{alias.name}" for alias in node.names]
    for top, *rest in (name.split(".") for name in names):
        if top == "heatbs":
            yield rest[0] if rest and rest[0] in DEPTH else top, function
    for child in ast.iter_child_nodes(node):
        yield from imports(child, package, node.name if isinstance(node, ast.FunctionDef) else function)


def allowed(part, target, function):
    if (part, target) == ("pricing", "analytic"):  # or the check would not be independent
        return False
    return target == part or DEPTH[target] > DEPTH[part] or (target == "plots" and str(function).startswith("plot"))


def violations(path, source):
    part, found = Path(path.parts[1]).stem, imports(ast.parse(source), ".".join(path.parent.parts))
    assert part in DEPTH, f"give {part} a place in LAYERS"
    return [target for target, function in found if not allowed(part, target, function)]


@pytest.mark.parametrize("path", [path.relative_to(ROOT) for path in SOURCES], ids=str)
def test_imports_point_one_way(path):
    assert violations(path, (ROOT / path).read_text(encoding="utf-8")) == []


@pytest.mark.parametrize(
    ("path", "source", "found"),
    [
        ("heatbs/heat/a.py", "from ..market import Market", ["market"]),
        ("heatbs/heat/a.py", "import heatbs as hb", ["heatbs"]),
        ("heatbs/pricing/a.py", "from .. import analytic, transform", ["analytic"]),
        ("heatbs/pricing/a.py", "from heatbs import closed_form", ["heatbs"]),
        ("heatbs/analytic.py", "import heatbs.transform", ["transform"]),
        ("heatbs/pricing/a.py", "def draw():\n from ..plots import plot_solution", ["plots"]),
        ("heatbs/pricing/a.py", "def plot():\n from ..plots import plot_solution", []),
    ],
)
def test_violations_are_found(path, source, found):
    assert violations(Path(path), source) == found


def test_a_price_loads_neither_sympy_nor_matplotlib():
    code = """
import sys, heatbs as hb
hb.price(hb.Option("put", 100, 1), hb.Market(100, 0.05, 0.2))
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert {"numba", "sympy", "matplotlib"} & set(loaded) == {"numba"}
