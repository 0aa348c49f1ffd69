"""Imports point one way, types are real, and pricing does not pay for what it does not use."""

import ast
import re
import subprocess
import sys
from functools import cache
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import heatbs as hb
from heatbs.tiers.sources import source_folders

ROOT = Path(__file__).parents[1]
OTHER_FILES = "*.py"  # a package's files that no layer names. They are one part, so they may import each other.
# The parts of a package, from the top down. A part may import itself, and the layers after its own.
LAYERS = {
    "heatbs": [
        {"__main__"},
        {"cli"},
        {"book", "compiling", "studies"},
        {"fitting", "symbolic"},
        # The top of the package offers every public name, so to import it is to import the pricer.
        {"__init__", "plots", "pricing"},
        {"analytic", "transform"},
        {"dating", "exchanges", "saved", "traits"},
        {"deals", "models"},
        {"contracts", "market", "results"},
        {"frames", "path_payoffs", "sums"},
        {"heat"},
        {"refinement"},
        {"tiers"},
        {"common"},
    ],
    "heatbs.book": [{OTHER_FILES}, {"rows"}, {"files"}, {"cells"}],
    "heatbs.heat": [{OTHER_FILES}, {"core"}],
    "heatbs.pricing": [
        {"__init__", "queries"},
        {"ladders"},
        {"price"},
        {"batches", "contracts", "greeks"},
        {"equations"},
        {"rollback"},
        {"plan", "valuation"},
        {"problem"},
        {"coordinates", "rates"},
        {"polynomials", "settings", "stored", "tuning"},
    ],
}
FORBIDDEN = {("pricing", "analytic")}  # or the check would not be independent
# Numba's types have no annotations, so these may use Any.
COMPILED = (
    "heatbs/tiers",
    "heatbs/heat/core",
    "heatbs/pricing/coordinates.py",
    "heatbs/pricing/equations/black_scholes.py",
)
# For annotations alone: a state names its equation, and the Greeks the rollback that they bump.
ANNOTATIONS = {
    ("heatbs.pricing.problem", "heatbs.pricing.equations.equation"),
    ("heatbs.pricing.greeks", "heatbs.pricing.price"),
}
# Modules that serve a method of a class below them, with how the names of those methods start.
ON_DEMAND = {"heatbs.plots": "plot", "heatbs.saved": ("save", "load"), "heatbs.deals.sheet": "__repr__"}


def module_name(path):
    return ".".join(path.with_suffix("").parts)


PATHS = sorted(path.relative_to(ROOT) for path in ROOT.glob("heatbs/**/*.py"))
# The top of the package names all that is public, and loads each name on first use. So its own imports do not count.
SOURCES = {path: (ROOT / path).read_text(encoding="utf-8") for path in PATHS if path != Path("heatbs/__init__.py")}


def imports(path, source, paths=PATHS):
    """The modules of heatbs that a file imports anywhere, even inside a function or under TYPE_CHECKING.

    Exempt are `ANNOTATIONS`, and what a method loads only `ON_DEMAND`.
    """
    modules = modules_of(tuple(paths))
    for name, function in names_in(source, ".".join(path.parent.parts)):
        owner = name.rpartition(".")[0]
        candidates = (name, f"{name}.__init__", owner, f"{owner}.__init__")
        module = next((each for each in candidates if each in modules), None)
        assert module or name.split(".")[0] != "heatbs", f"{path} imports {name}, which does not exist"
        if (
            module
            and not function.startswith(ON_DEMAND.get(module, ()))
            and (module_name(path), module) not in ANNOTATIONS
        ):
            yield module


@cache
def modules_of(paths):
    return set(map(module_name, paths))


@cache
def names_in(source, package):
    return list(imported_names(ast.parse(source), package))


def imported_names(node, package, function=""):
    """Each dotted name that `node` imports, with the function that the import is in."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, function) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from ((f"{module}.{alias.name}", function) for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imported_names(child, package, node.name if isinstance(node, ast.FunctionDef) else function)


def place(module, package):
    """The part of `package` that holds `module`, and the depth of its layer."""
    depths = {part: depth for depth, layer in enumerate(LAYERS[package]) for part in layer}
    part, *inside = module.removeprefix(f"{package}.").split(".")
    if part not in depths and not inside and OTHER_FILES in depths:
        part = OTHER_FILES
    assert part in depths, f"give {part} a place in LAYERS[{package!r}]"
    return part, depths[part]


def allowed(module, target, package):
    (part, depth), (target_part, target_depth) = place(module, package), place(target, package)
    return (part, target_part) not in FORBIDDEN and (part == target_part or target_depth > depth)


def violations(path, source):
    module = module_name(path)
    targets = [module, *imports(path, source)]  # itself too, so that even a file with no imports needs a place
    return [
        target.removeprefix("heatbs.")
        for package in LAYERS
        for target in targets
        if module.startswith(f"{package}.") and target.startswith(f"{package}.")
        if not allowed(module, target, package)
    ]


@pytest.mark.parametrize("path", SOURCES, ids=str)
def test_imports_point_one_way(path):
    assert violations(path, SOURCES[path]) == []


@pytest.mark.parametrize(
    ("path", "source", "found"),
    [
        ("heatbs/heat/a.py", "from ..market import Market", ["market"]),
        ("heatbs/heat/a.py", "import heatbs as hb", ["__init__"]),
        ("heatbs/pricing/queries/a.py", "from ... import analytic, transform", ["analytic.__init__"]),
        ("heatbs/pricing/queries/a.py", "from heatbs import closed_form", ["__init__"]),
        ("heatbs/analytic.py", "import heatbs.transform", ["transform"]),
        ("heatbs/pricing/queries/a.py", "def draw():\n from ...plots import plot_solution", ["plots"]),
        ("heatbs/pricing/queries/a.py", "def plot():\n from ...plots import plot_solution", []),
        ("heatbs/heat/a.py", "from . import solver, core", []),
        ("heatbs/heat/core/a.py", "from ..solver import solve", ["heat.solver"]),
        ("heatbs/book/files/a.py", "from ..cells import dates\nfrom ..rows import flags", ["book.rows.flags"]),
        ("heatbs/book/rows/a.py", "from .. import read_book", ["book.__init__"]),
    ],
)
def test_violations_are_found(path, source, found):
    assert violations(Path(path), source) == found


@pytest.mark.parametrize("path", ["heatbs/new.py", "heatbs/book/new/a.py"])
def test_a_new_part_needs_a_place(path):
    with pytest.raises(AssertionError, match="give new a place"):
        violations(Path(path), "")


def circle(sources):
    """The modules of one import circle, or an empty set if there is none."""
    graph = {module_name(path): set(imports(path, source, [*PATHS, *sources])) for path, source in sources.items()}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as found:
        return set(found.args[1])
    return set()


def test_there_is_no_import_circle():
    assert circle(SOURCES) == set()


@pytest.mark.parametrize(
    "back", ["from .a import x", "import heatbs.a", "def f():\n from . import a", "if TYPE_CHECKING:\n from . import a"]
)
def test_a_circle_is_found(back):
    chain = {Path("heatbs/a.py"): "from .b import y", Path("heatbs/b.py"): "from .c import z"}
    assert circle({**chain, Path("heatbs/c.py"): ""}) == set()
    assert circle({**chain, Path("heatbs/c.py"): back}) == {"heatbs.a", "heatbs.b", "heatbs.c"}


def importers(*targets):
    """The files of the pricer that import any of these modules of heatbs."""
    wanted = {f"heatbs.{target}" for target in targets}
    found = (path for path, source in SOURCES.items() if "pricing" in path.parts and wanted & {*imports(path, source)})
    return {path.relative_to("heatbs/pricing").as_posix() for path in found}


def test_no_stage_after_the_translation_imports_a_contract():
    stages = {
        name.partition("/")[0] for name in importers("contracts", "deals.deal", "deals.rules", "path_payoffs", "traits")
    }
    assert stages == {"contracts", "queries", "equations"}  # an equation may refuse one


def test_an_equation_is_imported_only_where_it_is_chosen():
    assert importers("pricing.equations.local_vol") == {"contracts/options.py", "equations/table.py"}
    assert importers("pricing.equations.table") == {"contracts/options.py"}
    assert importers("pricing.equations.account") == {"contracts/asians.py"}
    assert importers("pricing.equations.black_scholes") == {"contracts/options.py"}


def test_an_american_price_runs_through_few_files_and_the_transform():
    def price():
        hb.price(hb.Option("put", 100, 1.0, "american"), hb.Market(100, 0.05, 0.2))

    price()
    called, before = set(), sys.getprofile()
    sys.setprofile(lambda frame, event, _: event == "call" and called.add(frame.f_code))
    try:
        price()
    finally:
        sys.setprofile(before)
    ours = [code for code in called if Path(code.co_filename).is_relative_to(Path(hb.__file__).parent)]
    assert len({code.co_filename for code in ours}) <= 30
    assert {"BlackScholes.to_heat", "BlackScholes.from_heat", "Transform.from_heat"} <= {c.co_qualname for c in ours}


def test_compiled_code_takes_its_pieces_from_where_the_cache_looks():
    """The cache is named by a digest of some folders. It would miss an edit elsewhere."""
    pieces = re.compile(r"^@(helper|routine|in_place|written_out)", re.MULTILINE)
    compiled = {module_name(path) for path, source in SOURCES.items() if pieces.search(source)}
    compiled |= {"heatbs.transform", "heatbs.pricing.tuning"}
    for path, source in SOURCES.items():
        if pieces.search(source) or re.search("^@(compiled|for_each)", source, re.MULTILINE):
            folders = {ROOT.joinpath(*name.split(".")[:-1]) for name in compiled.intersection(imports(path, source))}
            assert folders <= source_folders(ROOT / path), path


def names_any(source):
    """Whether the code names `Any`: imported, as `typing.Any`, or bare. Prose does not count."""
    return any(
        "Any" in (getattr(node, field, None) for field in ("name", "attr", "id"))
        for node in ast.walk(ast.parse(source))
    )


def test_only_compiled_code_names_any():
    paths = [*PATHS, *(path.relative_to(ROOT) for path in ROOT.glob("derivations/**/*.py"))]
    typed = [path for path in paths if not any(map(path.is_relative_to, COMPILED))]
    assert [str(path) for path in typed if names_any((ROOT / path).read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize(
    ("source", "found"), [("from typing import Any as T", True), ("x: list[typing.Any]", True), ("'Any sum.'", False)]
)
def test_any_is_found(source, found):
    assert names_any(source) == found


def test_a_price_loads_neither_sympy_nor_matplotlib():
    code = """
import sys, heatbs as hb
hb.price(hb.Option("put", 100, 1), hb.Market(100, 0.05, 0.2))
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert {"numba", "sympy", "matplotlib"} & set(loaded) == {"numba"}
