"""The Black–Scholes formula. It shares no mathematics with the solver, so that each can check the other."""

from typing import Any

import numpy as np
from scipy.special import erfcx, ndtr

from .contracts import Option
from .heat.checks import common_shape, require
from .heat.errors import InputError
from .market import Market
from .results import Greeks, shaped

__all__ = ["closed_form"]


def closed_form(option: Option, market: Market) -> Greeks:
    """The value and the Greeks of a European call or put, from the formula.

    Parameters
    ----------
    option, market : broadcast against each other

    Returns
    -------
    Greeks, with an `error` of 0

    Notes
    -----
    Expiry 0, vol 0 and spot 0 give their exact limits. With no variance left the value has a kink where the
    forward equals the strike; exactly there, each Greek is the mean of its values on the two sides.

    Examples
    --------
    >>> put = closed_form(Option("put", strike=100, expiry=1.0), Market(spot=100, rate=0.05, vol=0.2))
    >>> round(put.value, 6), round(put.delta, 6)
    (5.573526, -0.363169)
    """
    for name, given, expected in (("option", option, Option), ("market", market, Market)):
        if not isinstance(given, expected):
            raise InputError(f"{name} must be a heatbs.{expected.__name__}, got {type(given).__name__}")
    shape = common_shape(**option._fields(), **market._fields())
    sign = np.where(option.kind == "call", 1.0, -1.0)
    inputs = sign, option.strike, option.expiry, market.spot, market.rate, market.dividend_yield, market.vol
    # Infinite d₁ and d₂ are how the limits are reached, and each 0/0 on the way is replaced.
    with np.errstate(all="ignore"):
        greeks = _black_scholes(*np.broadcast_arrays(*inputs))
    # Adding 0.0 turns a put's −0.0 into 0.0.
    return Greeks(**{name: shaped(values + 0.0, shape) for name, values in greeks.items()})


def _black_scholes(
    sign: Any, strike: Any, expiry: Any, spot: Any, rate: Any, dividend_yield: Any, vol: Any
) -> dict[str, Any]:
    """A call where `sign` is 1, and a put where it is −1."""
    carry = np.exp(-dividend_yield * expiry)
    share, cash = spot * carry, strike * np.exp(-rate * expiry)
    require(np.isfinite(cash), "rate", "such that the discounted strike is finite", rate)
    require(np.isfinite(share), "dividend_yield", "such that the discounted spot is finite", dividend_yield)

    deviation = vol * np.sqrt(expiry)
    moneyness = np.log(spot / strike) + (rate - dividend_yield) * expiry
    centre = _ratio(moneyness, deviation)
    d1, d2 = sign * (centre + deviation / 2), sign * (centre - deviation / 2)
    n1, n2 = ndtr(d1), ndtr(d2)
    density = np.where(deviation > 0, np.exp(-(d1**2) / 2) / np.sqrt(2 * np.pi), 0.0)

    # Out of the money the two terms nearly cancel, which would magnify the rounding in each one's Gaussian
    # factor. That factor is the same in both, so take it out first.
    tail = share * density * (_mills(d1) - _mills(d2))
    value = sign * np.where(np.maximum(d1, d2) < 0, tail, share * n1 - cash * n2)
    decay = _ratio(share * density * vol, 2 * np.sqrt(expiry))
    return {
        "value": np.maximum(value, 0.0),
        "error": np.zeros_like(value),
        "delta": sign * carry * n1,
        "gamma": _ratio(carry * density, spot * deviation),
        "theta": sign * (dividend_yield * share * n1 - rate * cash * n2) - decay,
        "vega": share * density * np.sqrt(expiry),
        "rho": sign * expiry * cash * n2,
    }


def _ratio(top: Any, bottom: Any) -> Any:
    """top/bottom, with 0/0 = 0."""
    return np.where(top == 0, 0.0, top / bottom)


def _mills(d: Any) -> Any:
    """N(d)/N′(d), without forming either."""
    return np.sqrt(np.pi / 2) * erfcx(-d / np.sqrt(2))
