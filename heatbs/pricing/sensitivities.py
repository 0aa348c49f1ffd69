"""The Greeks, from the solver's own results. Chapter 11 of the derivations proves the identities."""

import numpy as np

from ..common.arrays import Array, Mask
from ..refinement.control import replay
from ..refinement.study import Estimate
from .march.study import Marches
from .problem import Choice, Claim, Problem
from .valuation import Valuation

# Fitted: a second difference below this fraction of the contract's size is rounding error.
_NOISE = 1e-12
# Chosen: a bump moves the spot's deviation by the first, which is well above rounding, but by a part of it that is
# between the other two.
_BUMP, _LEAST_BUMP, _MOST_BUMP = 1e-8, 1e-6, 1e-2


def local_greeks(problem: Problem, power: Array, derivatives: Array) -> list[Array]:
    """Delta and gamma from the derivatives of w = V/S^power in x, and theta from the equation."""
    value, w_x, w_xx = derivatives
    slope = w_x + power * value  # S·V_S
    curvature = w_xx + (2 * power - 1) * w_x + power * (power - 1) * value  # S²·V_SS
    seen = np.where(_is_convex(problem), curvature, np.abs(curvature))
    curvature = np.where(seen * 2 * problem.life.tau < _NOISE * problem.scale, 0, curvature)
    theta = problem.model.theta(problem.today, value, slope, curvature)
    return [slope / problem.spot, curvature / problem.spot / problem.spot, theta]


def plain_vega_and_rho(problem: Problem, found: Valuation) -> tuple[Array, Array]:
    """If nothing intervenes, σ enters only through the clock τ, and r only shifts the frame and discounts."""
    spot, life = problem.spot, problem.expiry - problem.today
    clock_by_vol = problem.model.clock_by_vol(problem.today, problem.expiry)
    return clock_by_vol * found.gamma * spot * spot, life * (spot * found.delta - found.value)


def bumped_vega_and_rho(marches: Marches, estimate: Estimate) -> tuple[Array, Array]:
    problem, deviation = marches.problem, marches.plan.deviation
    model, life = problem.model, problem.expiry - problem.today
    part = np.clip(_BUMP / deviation, _LEAST_BUMP, _MOST_BUMP)

    def by(name: str, bump: Array) -> Array:
        bumped = marches.under(model._replace(**{name: getattr(model, name) + bump}))
        return (replay(bumped, estimate.ratio) - estimate.derivatives[0]) / bump

    return by("vol", part * deviation / np.sqrt(life)), by("rate", part * np.minimum(deviation, 1) / life)


def _is_convex(problem: Problem) -> Mask | bool:
    """A convex claim stays so under choices. A wall or a stop bends it, as does a jump that takes all of the spot."""
    claim = problem.terminal
    if not isinstance(claim, Claim) or problem.walls or not all(isinstance(each, Choice) for each in problem.events):
        return False
    return claim.is_convex
