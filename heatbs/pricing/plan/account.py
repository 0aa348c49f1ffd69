"""The mesh and the steps for a traded account. One mesh serves its whole life, since a fixing does not move X.

`models/account.py` defines the account's worth X and its holding. Here z is X over the problem's lever, and the top is
the largest holding, as a z. A variance is that of the share's logarithm.

The value bends at the payoff's kink, z = 0. If the variance is large, it also bends in a thin layer beside the holding:
z has no vol there, so it only creeps up to the holding. That matters most at the top. So the nodes are even in y, the
sum of an arcsinh about the kink and another about the top.
"""

from typing import NamedTuple, cast

import numpy as np

from ...common.arrays import Array, Index, Mask, Real
from ...refinement.study import Regularity, round_up
from ..models.account import Account, Dealing
from ..problem import Problem
from ..settings import DEFAULT_TOL, Settings
from .planning import MAX_DEVIATION, check_deviation, tail_of
from .windows import LEAST_REACH

# Chosen: the parts of a continuous mean's life at which its holding is looked at.
_MOMENTS = np.linspace(0, 1, 33)[1:-1, None]
# Derived: the part of the usual reach that the window has. An end matters only to paths that go there and come back, so
# a half would do. The rest is a margin, for a holding that changes.
_WAY = 0.65
# Chosen, so that no problem takes more than seconds: the most nodes, and nodes × steps, that a layer may call for.
_FIRST_NX, _FIRST_WORK = 2048, 2**19

# The rest are fitted, on random books. `python -m tests.benchmarks coverage` measures what they give.
# Nodes are nearly even within `_EVEN` deviations of z from the kink, but within at most `_MOST_EVEN` times the top.
_EVEN, _MOST_EVEN = 2.0, 0.7
# They follow paths that creep towards the top for `_CREEP` deviations of the share, to within `_CLOSEST`·top of it.
_CREEP, _CLOSEST = 2.5, 1e-7
# The error estimate from three grids is about `_QUARTIC_ERROR` × the deviation of z / nx⁴, for a first grid of nx
# cells. The nx that this calls for is held within `_NX`.
_QUARTIC_ERROR, _NX = 0.3, (12, 40)
# In y: the longest cell; the distance over which the value is smooth; and a layer's width, times the variance.
_LONGEST_CELL, _SMOOTH, _LAYER = 0.35, 0.5, 2.0
# The time steps that the periods share, by how much each spreads the kink; the least for a period whose steps are
# graded; and the least for each deviation of the share.
_STEPS, _GRADED_STEPS, _STEPS_A_DEVIATION = 10, 8, 6.0
# A period's steps are graded if it spreads the kink more than this many times as much as all of the later ones.
_SUDDEN = 4.0
# Beyond these deviations of the share between two fixings the layer is too thin to follow, so the error is ragged, and
# then of first order.
_RAGGED, _FIRST_ORDER = 0.7, 1.2


class Stretch(NamedTuple):
    """y = arcsinh(z/near_kink) + arcsinh((z − top)/near_top). Nodes are nearly even within those two distances."""

    near_kink: Array
    top: Array
    near_top: Array

    def y(self, z: Array) -> Array:
        return np.arcsinh(z / self.near_kink) + np.arcsinh((z - self.top) / self.near_top)

    def z(self, y: Array) -> Array:
        """The inverse of `y`. The exponential of the first arcsinh is the root of a quadratic."""
        falling, rising = (self.near_kink + self.near_top * np.exp(way * y) for way in (-1, 1))
        root = (self.top + np.sqrt(self.top**2 + falling * rising)) / falling
        return 0.5 * self.near_kink * (root - 1 / root)

    def slope(self, z: Array) -> Array:
        """dz/dy."""
        return 1 / (1 / np.hypot(z, self.near_kink) + 1 / np.hypot(z - self.top, self.near_top))


class AccountPlan(NamedTuple):
    """An account's first grid. Its periods lie between the fixings, or between the knots of a continuous mean."""

    dates: Array  # [period + 1, batch], from the start on. A period may be empty.
    nt: Array  # [period, batch], as is the next
    graded: Array  # 1 if its steps are short at both ends, and 0 if they are even
    stretch: Stretch
    nx: Array
    cell: Array  # the distance between nodes in y
    smooth: Array  # the distance in y over which the value is smooth
    kink: Array  # the number of the node at z = 0
    regularity: Index
    tail: Array  # what the mesh may leave out, in money


class _Life(NamedTuple):
    """An account's life, in parts. Each table is [part, batch]."""

    account: Account
    times: Array  # at which the parts begin and end, so it has one more row
    holding: Array  # in the middle of each part, as a z
    variance: Array
    top: Array  # [batch], as is the next
    carry: Array  # ∫|r − q| dt, part by part

    @classmethod
    def of(cls, problem: Problem, dates: Array) -> "_Life":
        """The parts end on these `dates`, which include today and expiry."""
        account, times = problem.account, dates
        assert account
        assert problem.skew
        terms, start, end = Dealing.of(problem.skew.numbers), problem.today, problem.expiry
        if account.fixings is None:
            times = np.sort(np.vstack([start + _MOMENTS * (end - start), dates]), axis=0)
        holding, span = account.holding(times[::-1], terms)[::-1], terms.model.span(times[:-1], times[1:])
        top, carry = terms.share if account.floating else terms.opening, np.abs(span.carry).cumsum(axis=0)[-1]
        return cls(account, times, holding / problem.lever, 2 * np.maximum(span.tau, 0), top / problem.lever, carry)

    def integral(self, table: Real | Mask) -> Array:
        """Σ table × variance over the parts. It adds them in order, so that rounding does not depend on the batch."""
        return (table * self.variance).cumsum(axis=0)[-1]


def _dates(problem: Problem, tol: float) -> Array:
    """Where the periods begin and end. Between two fixings a curve counts only by its integral, so needs no knots."""
    assert problem.account
    assert problem.skew
    start, end, fixings = problem.today, problem.expiry, problem.account.fixings
    inner = np.unique(Dealing.of(problem.skew.numbers).model.knots(tol)) if fixings is None else fixings
    return np.minimum(np.maximum(np.concatenate([[-np.inf], inner, [np.inf]])[:, None], start), end)


def gauged_account(problem: Problem) -> Problem:
    """The problem with the steady vol that spreads the kink as far as the account does, or 0 if the outcome is sure.

    That vol only sets the scales, and sends a sure outcome to the known path. The share's typical vol is likewise the
    steady one that would spread the kink as far.
    """
    assert problem.skew
    life, length = _Life.of(problem, _dates(problem, DEFAULT_TOL)), problem.expiry - problem.today
    spreading, exposure = life.integral(life.holding**2), (life.holding**2 * np.diff(life.times, axis=0)).cumsum(axis=0)
    in_doubt = (length > 0) & (problem.spot / problem.lever < life.top)  # from the top on, X cannot end below 0
    model = problem.model._replace(vol=np.where(in_doubt, np.sqrt(spreading / length), 0))
    terms = Dealing.of(problem.skew.numbers)._replace(vol=np.sqrt(spreading / exposure[-1]))
    return problem._replace(model=model, skew=problem.skew._replace(numbers=cast(tuple[Array, ...], terms)))


def account_plan(problem: Problem, settings: Settings) -> AccountPlan:
    dates, grid, tail = _dates(problem, settings.tol), settings.grid, tail_of(problem, settings)
    life = _Life.of(problem, dates)
    check_deviation(np.sqrt(life.integral(1)), MAX_DEVIATION)
    stretch, (nt, graded) = _stretch(problem, life), _steps(life, dates)
    low, high = map(stretch.y, _window(problem, life, tail))

    # The holding moves while the mean is taken. Under a carry, it moves slowly for some of that time.
    moving = np.abs(life.holding - life.top) > _CLOSEST * life.top
    layer = _LAYER / (life.integral(moving) * (1 + life.carry / 2))
    least = np.clip((_QUARTIC_ERROR * problem.life.deviation / (settings.tol * problem.allowance)) ** 0.25, *_NX)
    wanted, affordable = (high - low) / layer, np.minimum(_FIRST_NX, _FIRST_WORK / nt.sum(axis=0))
    nx = round_up(np.max([least, (high - low) / _LONGEST_CELL, np.minimum(wanted, affordable)], axis=0), 4)

    gap = 0.0 if life.account.fixings is None else np.sqrt(np.max(moving * life.variance, axis=0))
    regularity = np.where(gap > _RAGGED, Regularity.RAGGED.value, Regularity.SMOOTH.value)
    regularity = np.where((gap > _FIRST_ORDER) | (wanted > affordable), Regularity.FIRST_ORDER.value, regularity)
    if grid:
        nx, nt, graded = np.full(problem.size, float(grid.nx)), grid.nt * np.sign(nt), 0 * graded
    cell = (high - low) / (nx - 1)
    kink, smooth = np.ceil((stretch.y(0 * low) - low) / cell), np.minimum(_SMOOTH, 2 * np.maximum(layer, cell))
    return AccountPlan(dates, nt, graded, stretch, nx, cell, smooth, kink, regularity, tail * problem.scale)


def _steps(life: _Life, dates: Array) -> tuple[Array, Array]:
    """For each period between the `dates`: its steps, and whether they are graded."""
    variance, spreading = life.variance, life.variance * life.holding**2
    if life.account.fixings is None:  # add up each period's parts
        moments = dates[0] + _MOMENTS[..., None] * (dates[-1] - dates[0])
        first = np.arange(len(dates))[:, None] + (moments < dates).sum(axis=0)
        before = (np.vstack([0 * life.top, each.cumsum(axis=0)]) for each in (variance, spreading))
        variance, spreading = (np.diff(np.take_along_axis(each, first, 0), axis=0) for each in before)
    # `spreading` is the variance of z at the kink. The march adds it up from expiry back.
    so_far = spreading[::-1].cumsum(axis=0)[::-1]
    graded = spreading > _SUDDEN * (so_far - spreading)
    nt = np.maximum(_STEPS * spreading / so_far[0], _STEPS_A_DEVIATION * np.sqrt(variance))
    if life.account.fixings is None:  # or each step would act as a long wait between two fixings
        nt += variance
    least = np.where(graded, _GRADED_STEPS, dates[1:] > dates[:-1])  # even a vol of 0 has a step, for its bumps
    return np.ceil(np.maximum(nt, least)), 1.0 * graded


def _stretch(problem: Problem, life: _Life) -> Stretch:
    """`near_top` is the closest that paths creep to the top, at any time."""
    from_the_top = slice(None, None, -1 if life.account.floating else 1)
    creeping = np.maximum(np.exp(-_CREEP * np.sqrt(life.variance[from_the_top].cumsum(axis=0))), _CLOSEST)
    distance = np.abs(life.top - life.holding[from_the_top]) + life.top * creeping
    # A knot after expiry leaves an empty part, which must not make the mesh depend on the batch.
    counts = (np.diff(life.times, axis=0)[from_the_top] > 0) | (life.account.fixings is not None)
    near_top = distance.min(axis=0, where=counts, initial=np.inf)
    return Stretch(np.minimum(_EVEN * problem.life.deviation, _MOST_EVEN * life.top), life.top, near_top)


def _window(problem: Problem, life: _Life, tail: Array) -> tuple[Array, Array]:
    """The least and the most z, which lie beyond both the kink and the spot.

    Paths go as far as Lamperti's distance ∫dz/deviation(z) allows. Over the life, the variance at z is in proportion to
    (z − middle)² + width², so that distance is an arcsinh.
    """
    variance, spot, top = life.integral(1), problem.spot / problem.lever, life.top
    middle = life.integral(life.holding) / variance
    width = np.maximum(np.sqrt(life.integral((life.holding - middle) ** 2) / variance), _CLOSEST * top)
    tail = tail / np.maximum(top * problem.lever / problem.scale, 1)
    reach = _WAY * np.sqrt(variance * np.maximum(-2 * np.log(tail), LEAST_REACH**2))
    low, high = (
        middle + width * np.sinh(np.arcsinh((inner - middle) / width) + way * reach)
        for inner, way in ((np.minimum(spot, 0), -1), (np.maximum(spot, 0), 1))
    )
    # A martingale seldom grows by a factor of 1/tail. And from the top on, the value is the payoff.
    return np.maximum(low, np.minimum(np.minimum(spot, middle), -top) / tail), np.minimum(high, top)
