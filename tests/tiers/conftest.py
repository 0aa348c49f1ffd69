"""The solver takes many seconds to compile, so these tests use a small function of the same build.

It has two signatures, a helper in another file and a constant compiled in. Each `load` makes it anew, with nothing in
memory, as a new process would.
"""

import importlib.util
import sys
from functools import cache

import pytest
from numba.core import config

from heatbs.pricing.rollback import european
from heatbs.tiers import sources

HELPER = """
from heatbs.tiers.jit import helper
WIDTH = 8
@helper
def widened(x):
    return WIDTH * x
"""
ENTRY = """
from heatbs.tiers.jit import compiled
from toy_helper import widened
@compiled
def toy(x, floor):
    return widened(x) if floor is None else max(widened(x), floor)
"""


@pytest.fixture(autouse=True)
def _no_march_outlives_its_tier():
    """Other tests compare with another process, bit for bit."""
    yield
    european._green.cache_clear()


@pytest.fixture
def source(tmp_path, monkeypatch):
    folder = tmp_path / "source"
    folder.mkdir()
    (folder / "toy_helper.py").write_text(HELPER)
    (folder / "toy.py").write_text(ENTRY)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    config.reload_config()
    yield folder
    monkeypatch.undo()
    config.reload_config()


@pytest.fixture
def load(source, monkeypatch):
    def is_loaded(path, text):
        """Only the toy's files change, so the package's own are not compiled again to compare."""
        return (of_the_toy if path.is_relative_to(source) else of_the_package)(path, text)

    of_the_package, of_the_toy = sources._is_loaded, cache(sources._is_loaded.__wrapped__)
    monkeypatch.setattr(sources, "_is_loaded", is_loaded)

    def load(new_process=True):
        if new_process:
            monkeypatch.setattr(sources, "_first_editions", {})
            of_the_toy.cache_clear()
        for name in ("toy_helper", "toy") if new_process else ("toy",):
            spec = importlib.util.spec_from_file_location(name, source / f"{name}.py")
            module = importlib.util.module_from_spec(spec)
            monkeypatch.setitem(sys.modules, name, module)
            spec.loader.exec_module(module)
        return module.toy

    return load
