"""The Greeks, from the solver's own results. Chapter 11 of the derivations proves the identities."""

import numpy as np

from ..common.arrays import Array
from ..refinement.study import Estimate
from .batch import Batch
from .plan import Plan
from .refine import replay
from .settings import Settings

# A second difference below this fraction of the contract's size is rounding error.
_NOISE = 1e-12


def local_greeks(batch: Batch, plan: Plan, jet: Array) -> list[Array]:
    """Delta and gamma from the last level, and theta from the equation."""
    value, w_x, w_xx = jet
    slope = w_x + plan.bounded * value  # S·V_S
    curvature = w_xx + (2 * plan.bounded - 1) * w_x + plan.bounded * (plan.bounded - 1) * value  # S²·V_SS
    seen = curvature if _is_convex(batch) else np.abs(curvature)
    curvature = np.where(seen * plan.deviation**2 < _NOISE * batch.scale, 0, curvature)
    return [slope / batch.spot, curvature / batch.spot / batch.spot, batch.theta(value, slope, curvature)]


def plain_vega_and_rho(batch: Batch, value: Array, delta: Array, gamma: Array) -> list[Array]:
    """If nothing intervenes, σ enters only through the clock τ, and r only shifts the frame and discounts."""
    life, curves = batch.expiry - batch.today, batch.terms.curves
    clock_by_vol = batch.vol * life + (curves.vol.integral(batch.today, batch.expiry) if curves else 0)
    return [clock_by_vol * gamma * batch.spot * batch.spot, life * (batch.spot * delta - value)]


def bumped_vega_and_rho(batch: Batch, plan: Plan, settings: Settings, refined: Estimate) -> list[Array]:
    life = batch.expiry - batch.today
    part = np.clip(1e-8 / plan.deviation, 1e-6, 1e-2)  # small, but well above rounding
    bumps = {"vol": part * plan.deviation / np.sqrt(life), "rate": part * np.minimum(plan.deviation, 1) / life}
    markets = {name: batch._replace(**{name: getattr(batch, name) + bump}) for name, bump in bumps.items()}
    return [
        (replay(batch, markets[name], plan, settings, refined) - refined.derivatives[0]) / bumps[name] for name in bumps
    ]


def _is_convex(batch: Batch) -> Array | bool:
    """A put is not, before a cash dividend that can take all of the spot."""
    return batch.terms.payoff == "vanilla" and not batch.barriers and not batch.dividends
