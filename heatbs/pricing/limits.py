"""Contracts with nothing to diffuse: at expiry 0, vol 0 or spot 0 the spot's path is known."""

import numpy as np

from ..heat.checks import Array
from .batch import Batch
from .plan import REACH

# A mesh that moves the value by less than this fraction holds only rounding error in its differences.
_FROZEN = 1e-9


def is_certain(batch: Batch) -> Array:
    span = batch.span(batch.today, batch.expiry)
    deviation = np.sqrt(2 * span.tau)
    highest = batch.spot * np.exp(np.minimum(span.shift(1) + REACH * deviation, 700))
    return deviation * np.minimum(highest / batch.strike, 1) < _FROZEN


def certain_results(batch: Batch) -> Array:
    """Value, error and the five Greeks along the known path, as [7, batch]."""
    span = batch.span(batch.today, batch.expiry)
    discount, growth = np.exp(-span.interest), np.exp(span.interest - span.payout)

    def worth(spot: Array) -> Array:
        return discount * np.maximum(batch.sign * (spot * growth - batch.strike), 0)

    value = worth(batch.spot)
    delta = batch.sign * discount * growth * np.heaviside(batch.sign * (batch.spot * growth - batch.strike), 0.5)
    theta = batch.rate * value - (batch.rate - batch.dividend_yield) * batch.spot * delta
    rho = (batch.expiry - batch.today) * (batch.spot * delta - value)
    spread = batch.spot * np.minimum(np.sqrt(2 * span.tau), 1)
    error = np.abs(worth(batch.spot + spread) + worth(batch.spot - spread) - 2 * value)
    return np.array([value, error, delta, 0 * value, theta, 0 * value, rho]) + 0.0
