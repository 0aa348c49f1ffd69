"""Compiling every part of the solver ahead of its use, by giving each a small job. A test holds that none is missed."""

import warnings

import numpy as np

import heatbs as hb

from .common.errors import warn
from .heat.core.smoothing import smooth_breaks
from .tiers.jit import tier

_TOL = 1e-3


def precompile() -> None:
    """Compile every part of the solver into the cache, as for an image or a server. It can take a minute.

    Without it, small jobs run as plain Python, and a part is compiled when a large job first needs it. The cache
    serves only the same kind of CPU.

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
        _fit_a_chain()
        _solve_each_kind()
    return tiers.troubles[0] if tiers.troubles else None


def _price_each_kind() -> None:
    european, american = hb.Option("put", 100, 1.0), hb.Option("put", 100, 1.0, "american")
    knock_in = hb.Option("put", 100, 1.0, "american", barrier=hb.Barrier(lower=80, knock="in"))
    bermudan, asian = hb.Option("put", 100, 1.0, [0, 0.5]), hb.Option("put", 100, 1.0, payoff=hb.Asian())
    constant, smile = hb.Market(100, 0.05, 0.2), hb.Market(100, 0.05, hb.LocalVol(lambda spot, t: 0.2 + 0.1 * t))
    # Between two negative rates, contact can be anywhere.
    negative = hb.Market(100, -0.01, 0.2, -0.02)
    for option in (european, american, knock_in, bermudan, asian):
        hb.price(option, constant, tol=_TOL)
    for option, market in ((european, smile), (american, smile), (american, negative)):
        hb.price(option, market, tol=_TOL)
    for model in ("black-scholes", "bachelier"):
        hb.implied_vol(european, constant, 5.0, model=model, tol=_TOL)
    hb.solve(american, constant, tol=_TOL).exercise_boundary()
    bond = hb.deals.convertible_bond([1.0], 4, 1, call_price=110, call_above=120, hazard=0.1, recovery=0.9)
    for market in (constant, hb.Market(100, 0.05, 0.0)):
        hb.price(bond, market, tol=_TOL)


def _fit_a_chain() -> None:
    puts = hb.Option("put", [80, 90, 100], 1.0)
    found = hb.fit(puts, hb.Market(100, 0.0), [2.2, 4.4, 7.9], [2.3, 4.5, 8.0])
    hb.price(puts, found.market, tol=_TOL)


def _solve_each_kind() -> None:
    hb.heat.solve(np.sin, (0, np.pi), 0.1, 8, 8, diffusivity=lambda x, t: 1 + x, reaction=0.1, obstacle=0.0)
    smooth_breaks(np.zeros((9, 1)), np.sin, np.full((1, 1), 4.5))  # for a reduced equation, without the wait for SymPy
