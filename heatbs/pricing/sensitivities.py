"""The Greeks, from the solver's own results."""

import numpy as np

from ..heat.checks import Array
from .batch import Batch
from .plan import Stage

# A second difference below this fraction of the contract's size is rounding error.
_NOISE = 1e-12


def greeks_from(batch: Batch, stage: Stage, jet: Array) -> list[Array]:
    """Delta, gamma, theta, vega and rho."""
    value, w_x, w_xx = jet
    slope = w_x + stage.bounded * value  # S·V_S
    curvature = w_xx + (2 * stage.bounded - 1) * w_x + stage.bounded * (stage.bounded - 1) * value  # S²·V_SS
    curvature = np.where(curvature * 2 * stage.span.tau < _NOISE * batch.scale, 0, curvature)
    theta = batch.rate * value - (batch.rate - batch.dividend_yield) * slope - 0.5 * batch.vol**2 * curvature
    # σ enters only through the clock τ, and u_τ = u_ξξ; r only shifts the frame and discounts.
    life = stage.end - stage.start
    vega, rho = batch.vol * life * curvature, life * (slope - value)
    return [slope / batch.spot, curvature / batch.spot / batch.spot, theta, vega, rho]
