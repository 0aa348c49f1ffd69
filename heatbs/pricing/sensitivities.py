"""The Greeks and their errors, from the solver's own grids. Chapter 11 of the derivations proves the identities.

Each is a `Jet`, which is a function's derivatives in x = log(S/spot) with their errors. The function is that Greek over
S^power, scaled to equal the Greek at the spot. A bump is a small change of the vol or the rate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Mask, Real
from ..refinement.jets import Jet, jet_of, roughness
from ..refinement.study import Control, Estimate
from .march.account import AccountMarches
from .march.edge import Edge
from .march.grids import ratios_of
from .march.onset import RateBump, rate_bump
from .march.study import Marches
from .problem import Problem
from .valuation import DELTA, Valuation, Wanted

# Fitted: a second difference below this fraction of the contract's size is rounding error.
_NOISE = 1e-12
# Chosen: a bump moves the spot's deviation by at least `_BUMP`, which is well above rounding. As a part of the
# deviation, that least move is held between `_LEAST_BUMP` and `_MOST_BUMP`.
_BUMP, _LEAST_BUMP, _MOST_BUMP = 1e-8, 1e-6, 2e-3
# Fitted: the usual bump as such a part, at a refinement ratio of 1, for a first and for a second difference.
_FIRST_BUMP, _SECOND_BUMP = 2e-3, 0.08
# Chosen: the error that is enough for a Greek, in units of tol^⅔ of a deviation, since it converges an order more
# slowly than the value. But a few `tol` come from the windows, and no finer grid removes those.
_ENOUGH, _LEAST_ENOUGH = 4.0, 5.0
# Derived: what the windows leave out comes from about this many deviations away. Each derivative in x multiplies it
# by that over the deviation, and each in the vol by its square.
_TAIL_DEPTH = 5.0
# Fitted, on American CEV books: the factor on the errors of vega and rho, if a free boundary moves among uneven cells.
_SKEWED_FLOOR = 2.5
# Chosen: the part of the value's smooth length over which the slope of a skew is taken.
_WEIGHT_STEP = 1e-5


class Solved(NamedTuple):
    problem: Problem
    power: Real  # of S, by which the readings are divided
    control: Control
    estimate: Estimate
    tail: Real = 0.0  # what all of its grids may leave out
    edge: Edge | None = None
    marches: Marches | AccountMarches | None = None  # if something intervenes before expiry


def valued(solved: Solved, wanted: Wanted) -> Valuation:
    problem, power, estimate = solved.problem, solved.power, solved.estimate
    if wanted == Wanted.PRICE:
        return Valuation(estimate.derivatives[:1], estimate.error[None])
    spot = problem.lever
    value = _jet(solved, [each.derivatives for each in estimate.readings])
    value.values[0], value.errors[0] = estimate.derivatives[0], estimate.error
    slope = value.slope(power)  # S·V_S
    curvature = _denoised(problem, slope.slope(power - (not problem.signed)))  # S²·V_SS
    by_equation, diffusion = _theta(problem, value, slope, curvature, solved.control.length)
    theta = _at_edge(solved, by_equation)
    curvature.values[0] += np.where(diffusion < 0, (theta.values[0] - by_equation.values[0]) / diffusion, 0)

    jets = [value, slope.times(1 / spot), curvature.times(1 / spot).times(1 / spot), theta]
    if wanted > Wanted.LOCAL_GREEKS:
        second = wanted == Wanted.SECOND_ORDER
        vega, rho, *volga = _bumped(solved, second) if solved.marches else _plain(solved, value, curvature, second)
        jets += [_at_edge(solved, vega), _at_edge(solved, rho)]
        if second:
            jets += [vega.slope(power).times(1 / spot), *volga, theta.slope(power).times(1 / spot)]
    return Valuation(np.array([jet.values[0] for jet in jets]), np.array([jet.errors[0] for jet in jets]))


def is_rough(problem: Problem, found: Valuation, tol: float, least: float = 0.0) -> Mask:
    """Whether each Greek's error is more than suits this `tol`, and than `least` of its usual size: [Greek, batch].

    Each is taken in money, for moves of their natural size in the spot, the time, the vol and the rate.
    """
    life, deviation = problem.expiry - problem.today, problem.life.deviation
    move = np.minimum(deviation, 1)
    spot, vol = problem.lever * move, problem.vol_unit(deviation)
    moves = np.array([spot, spot**2, life, vol, move / life, spot * vol, vol**2, spot * life])
    in_money = found.errors[DELTA:] * moves[: len(found.errors) - 1]
    return in_money > (max(_ENOUGH * tol ** (2 / 3), least) * move + _LEAST_ENOUGH * tol) * problem.scale


def _theta(problem: Problem, value: Jet, slope: Jet, curvature: Jet, length: Array) -> tuple[Jet, Array]:
    """Theta by the Black–Scholes equation; and the weight of S²·V_SS in it."""
    rate, drift, diffusion = problem.model.theta_weights(problem.today)
    if not problem.skew:
        return value.times(rate).plus(slope.times(drift)).plus(curvature.times(diffusion)), diffusion
    step = _WEIGHT_STEP * length
    spots = problem.spot_at(step * np.array([[-1], [0], [1]]))
    lever, vol = problem.lever if problem.signed else spots, problem.vol_now(spots)
    drifts, diffusions = (_sampled(weights, step) for weights in (drift * spots / lever, -0.5 * (vol / lever) ** 2))
    return value.times(rate).plus(slope.product(drifts)).plus(curvature.product(diffusions)), diffusions.values[0]


def _sampled(values: Array, step: Array) -> Jet:
    """From values a `step` each side of the spot, and at it. They may have a kink there."""
    below, here, above = values
    bend = (below - 2 * here + above) / step**2
    return Jet(np.array([here, (above - below) / (2 * step), bend]), np.abs([0 * bend, bend * step / 2, bend]))


def _plain(solved: Solved, value: Jet, curvature: Jet, second: bool) -> list[Jet]:
    """If nothing intervenes, σ enters only through the clock τ, and r only shifts the frame and discounts."""
    problem, power = solved.problem, solved.power
    life, clock_by_vol = problem.expiry - problem.today, problem.model.clock_by_vol(problem.today, problem.expiry)
    rho = value.times(-life) if problem.model.futures else value.slope(power - 1).times(life)
    found = [curvature.times(clock_by_vol), rho]
    if second:
        found.append(curvature.times(life).plus(curvature.slope(power).slope(power - 1).times(clock_by_vol**2)))
    return found


def _bumped(solved: Solved, second: bool) -> list[Jet]:
    """Vega, rho and volga, from slightly different markets on the same grids.

    A bump shrinks with the grid, so that its own error falls as the step's square, and is extrapolated away too.
    """
    marches, estimate, problem = solved.marches, solved.estimate, solved.problem
    assert marches
    deviation, life = problem.life.deviation, problem.expiry - problem.today
    vol_unit, rate_unit = problem.vol_unit(deviation), np.minimum(deviation, 1) / life
    least = np.clip(_BUMP / deviation, _LEAST_BUMP, _MOST_BUMP)
    ratios = ratios_of(estimate, marches.grid)
    coarseness = [estimate.ratio / ratio for ratio in ratios]
    small, large = np.maximum(_FIRST_BUMP / estimate.ratio**2, least), _SECOND_BUMP / estimate.ratio
    if marches.grid:  # nothing is extrapolated
        small, large = least, np.sqrt(least) * 10
    by_rate, unsure = rate_bump(marches, small, rate_unit) if isinstance(marches, Marches) else RateBump(small)

    # Each is a bump of the vol and of the rate on the finest grid, and the power of the step as which it shrinks.
    bumps: list[tuple[Real, Real, int]] = [(small * vol_unit, 0.0, 2), (0.0, by_rate * rate_unit, 2)]
    bumps += [(way * large * vol_unit, 0.0, 1) for way in (1, -1) if second]
    bumps += [(0.0, -by_rate * rate_unit, 2)] if np.any(unsure) else []
    cases = [
        (ratio, vol * times**power, rate * times**power)
        for ratio, times in zip(ratios, coarseness, strict=True)
        for vol, rate, power in bumps
    ]
    moved = np.array(marches.bumped(cases)).reshape(len(ratios), -1, *estimate.derivatives.shape)
    moved -= np.array([each.derivatives for each in estimate.readings])[:, None]
    moved /= np.array(coarseness)[:, None, None] ** 2

    def slope(changes: Array, bump: Real, unit: Array) -> Jet:
        jet = _jet(solved, changes / bump, 1, np.abs(bump)).times(1 / unit)
        return jet._replace(errors=_SKEWED_FLOOR * jet.errors) if problem.skew and problem.floor else jet

    vega, rho = slope(moved[:, 0], small, vol_unit), slope(moved[:, 1], by_rate, rate_unit)
    if np.any(unsure):
        rho = rho.or_else(slope(moved[:, -1], -by_rate, rate_unit), unsure)
    if not second:
        return [vega, rho]
    return [vega, rho, _jet(solved, (moved[:, 2] + moved[:, 3]) / large**2, 2, large).times(vol_unit**-2)]


def _jet(solved: Solved, results: Sequence[Array] | Array, order: int = 0, bump: Real = 1.0) -> Jet:
    """From each grid's difference quotient of this `order`, in a market's term as a part of its natural size."""
    control, estimate = solved.control, solved.estimate
    noise = control.rounding(estimate.derivatives, estimate.ratio) * (2 / bump) ** order
    noise += estimate.readings[-1].quantisation * (roughness(control, estimate) * control.length) ** order
    jet = jet_of(control, estimate, list(results), noise)
    if np.any(solved.tail):
        by_x = (_TAIL_DEPTH / control.length) ** np.arange(len(jet.errors))[:, None]
        jet.errors[:] += solved.tail * _TAIL_DEPTH ** (2 * order) * by_x
    return jet


def _at_edge(solved: Solved, jet: Jet) -> Jet:
    """At a wall or a free boundary the value is a given payment, whatever the time and the market."""
    return jet.vanishing(*solved.edge, solved.control.length) if solved.edge else jet


def _denoised(problem: Problem, curvature: Jet) -> Jet:
    seen = np.abs(curvature.values[0]) * 2 * problem.life.tau >= _NOISE * problem.scale
    curvature.errors[0] += ~seen * np.abs(curvature.values[0])
    curvature.values[0] *= seen
    return curvature
