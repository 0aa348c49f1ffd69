"""What each payoff pays."""

from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.panels import sampled
from ..heat.core.smoothing import CutExponentials
from .batch import Batch


def holdings(batch: Batch) -> tuple[Any, Any]:
    """The cash and the shares that a built-in payoff delivers in the money."""
    one, zero = np.ones(batch.size), np.zeros(batch.size)
    table = {"vanilla": (-batch.sign * batch.strike, batch.sign), "cash": (one, zero), "asset": (zero, one)}
    return table[batch.terms.payoff]


def payoff(batch: Batch, spot: Array) -> Array:
    if callable(batch.terms.payoff):
        return sampled("the payoff", batch.terms.payoff, spot)
    if batch.terms.payoff == "vanilla":
        return np.maximum(batch.intrinsic(spot), 0)
    cash, shares = holdings(batch)
    return (cash + shares * spot) * _in_the_money(batch, spot)


def payoff_slope(batch: Batch, spot: Array) -> Array:
    """The payoff's derivative. At a kink it is the mean of the two sides'."""
    if not callable(batch.terms.payoff):
        return holdings(batch)[1] * _in_the_money(batch, spot)
    step = 2.0**-17 * np.where(spot > 0, spot, 2.0**-10 * np.where(batch.strike > 0, batch.strike, 1))
    below = np.maximum(spot - step, 0)
    return (payoff(batch, spot + step) - payoff(batch, below)) / (spot + step - below)


def payoff_image(batch: Batch, alpha: Array, x: Array, width: Array, log_weight: Array) -> CutExponentials:
    """A built-in payoff as u, on a mesh from log(S/spot) = x. The cash and the shares each become an exponential."""
    cash, shares = holdings(batch)
    return CutExponentials(
        factor=np.array([cash, shares * batch.spot]),
        exponent=np.array([-log_weight, x - log_weight]),
        rate=np.array([-alpha, 1 - alpha]) * width,
        cut=(np.log(batch.strike / batch.spot) - x) / width,
        side=batch.sign * np.sign(width),
    )


def bounded_alpha(batch: Batch) -> Array:
    """The power of S that bounds a built-in payoff."""
    return np.zeros(batch.size) if batch.terms.payoff == "cash" else np.maximum(batch.sign, 0)


def _in_the_money(batch: Batch, spot: Array) -> Array:
    """1 or 0, and ½ at the strike. A strike of 0 is the limit of small ones, so a spot of 0 is below it."""
    return np.heaviside(batch.intrinsic(spot), np.where(batch.strike > 0, 0.5, batch.sign < 0))
