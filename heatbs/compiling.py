"""Compiling every part of the solver ahead of its use."""

import warnings

import numpy as np

import heatbs as hb

from .common.errors import warn
from .tiers.jit import tier

_TOL = 1e-3


def precompile() -> None:
    """Compile every part of the solver into the cache, as for an image or a server. It takes about a minute.

    Without it, small jobs run as plain Python, and a part is compiled when a large job first needs it.

    Warns
    -----
    RuntimeWarning
        If Numba cannot compile it, or if the cache cannot be written, so that only this process gains.
    """
    if trouble := fill_cache():
        warn(f"the cache was not filled, since {trouble}", RuntimeWarning)


def fill_cache() -> str | None:
    """Returns why it could not, if so."""
    with tier("always") as tiers, warnings.catch_warnings(action="ignore"):
        _price_each_kind()
        _solve_each_kind()
    return tiers.troubles[0] if tiers.troubles else None


def _price_each_kind() -> None:
    paying = [hb.Dividend(0.5, 1.0)]
    for vol in (0.2, hb.Curve([0.5, 1.0], [0.2, 0.3]), hb.LocalVol(lambda spot, t: 0.2 + 0.1 * t)):
        hb.price(hb.Option("put", 100, 1.0), hb.Market(100, 0.05, vol), tol=_TOL)
        for barrier in (None, hb.Barrier(lower=80), hb.Barrier(lower=80, knock="in")):
            option, market = (
                hb.Option("put", 100, 1.0, "american", barrier=barrier),
                hb.Market(100, 0.05, vol, 0, paying),
            )
            hb.price(option, market, tol=_TOL)


def _solve_each_kind() -> None:
    hb.heat.solve(np.sin, (0, np.pi), 0.1, 8, 8)
