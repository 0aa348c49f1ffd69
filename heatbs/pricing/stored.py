"""The modules that pickles of earlier releases name, and where each of their classes is now."""

import sys
from collections import namedtuple
from functools import partial
from importlib import import_module
from types import ModuleType, SimpleNamespace

# Format 1 kept these in a `Solution` and its transform.
Batch = namedtuple("Batch", "sign strike expiry spot today rate dividend_yield vol terms barriers dividends allowance")
Barriers = namedtuple("Barriers", "lower upper rebate")
Dividends = namedtuple("Dividends", "time cash fraction")
Terms = Curves = Piecewise = SimpleNamespace

_MOVED = {
    "batch": "stored",
    "curves": "stored",
    "history": "queries.solution",
    "solution": "queries.solution",
    "models": "rates",
    "models.black_scholes": "rates",
    "models.curves": "polynomials",
}
_RENAMED = {("models.black_scholes", "BlackScholes"): "Rates"}


def _find(module: str, name: str) -> object:
    if name.startswith("__"):  # tools that look through `sys.modules` must not load anything
        raise AttributeError(name)
    return getattr(import_module(f".{_MOVED[module]}", __package__), _RENAMED.get((module, name), name))


for _name in _MOVED:
    _alias = sys.modules[f"{__package__}.{_name}"] = ModuleType(f"{__package__}.{_name}")
    vars(_alias).update(__getattr__=partial(_find, _name), __path__=[])
