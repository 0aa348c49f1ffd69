"""Experiments on the solver: `convergence`, the `paper`'s studies, and the `verification` report."""

from importlib import import_module
from typing import Any

from .orders import convergence

__all__ = ["convergence"]

# These load on first use, since they bring SymPy or Matplotlib.
_SUBPACKAGES = ("paper", "verification")


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBPACKAGES})
