"""Where early exercise pays. The batch is one contract at many times, and y = side·log(S/strike) is depth in the money.

One mesh would hold only the part of the boundary near the spot. So it is searched for, by solves about trial spots.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Index, Mask
from ..common.records import take
from .plan.periods import jump_today
from .problem import Choice, Claim, Jump, Problem
from .valuation import Valuation

# Chosen: the depths that are tried first, and how a bracket is narrowed: to an eighth, seven times.
_SCAN = np.append(0, np.geomspace(1e-7, 12, 63))[:, None]
_BETWEEN = np.linspace(0, 1, 9)[:, None]
_ZOOMS = 7
# Fitted, against the integral equation's boundary: a search's solves are this much looser than the last three, whose
# tolerance is this multiple of the loss's size but at least the third part of `tol`.
_LOOSENESS, _LOSS_TOLERANCE, _LEAST_ALLOWANCE = 100, 20, 1e-5
# Fitted, likewise: those three are this part of the width apart, and may move the boundary by this many such steps.
_STEP, _MOST_STEPS = 0.05, 2


class _Search(NamedTuple):
    problem: Problem
    claim: Claim
    solve: Callable[[Problem], Valuation]
    sudden: Mask  # whether the choice is at this instant only, so that the value has a kink at the boundary
    jump: Jump  # that follows the choice at once

    def spot(self, y: Array) -> Array:
        return self.claim.edge * np.exp(self.claim.side * y)

    def width(self) -> Array:
        """The distance in y over which the value bends away from the payoff."""
        span = self.problem.life
        return np.fmin(span.deviation, span.tau / np.abs(span.interest - span.payout))

    def loss(self, y: Array, looseness: float = _LOOSENESS) -> Array:
        """What exercise loses against holding on, [trial, time]. It is at most 0 where exercise is right."""
        problem, claim, spot, now = self.problem, self.claim, self.spot(y), self.problem.model.at(self.problem.today)
        carry = claim.side * (now.dividend_yield * spot - now.rate * claim.edge)
        # The loss is far smaller than the value, so the tolerance follows its size.
        size = (np.abs(carry) + np.abs(now.rate) * claim.edge * self.width()) * (self.width() / now.vol) ** 2
        allowance = np.where(
            self.sudden, 1, looseness * np.fmax(_LOSS_TOLERANCE * size / np.maximum(spot, claim.edge), _LEAST_ALLOWANCE)
        )
        held = take(problem, np.arange(y.size) % problem.size)._replace(
            spot=self.jump.after(spot).ravel(), allowance=np.minimum(allowance, looseness).ravel()
        )
        found = self.solve(held)
        loss = found.value.reshape(y.shape) + self.sudden * found.error.reshape(y.shape) - claim.line(spot)
        # Where waiting costs nothing, the two may be equal without exercise being better.
        pays = np.where(self.sudden, loss < 0, (carry > 0) | (problem.today == problem.expiry))
        return np.where(problem.at_a_wall(spot) | ((loss <= 0) & ~pays), np.inf, loss)


@np.errstate(all="ignore")
def exercise_region(problem: Problem, solve: Callable[[Problem], Valuation]) -> Array:
    """The spots at which exercise begins and ends, going into the money: [2, time]. NaN if it never pays."""
    claim, jump, expired = problem.terminal, jump_today(problem), problem.today == problem.expiry
    assert isinstance(claim, Claim)
    # A holder who may choose at any instant, and whom a jump would cost, chooses just before it.
    before = (claim.side > 0) & bool(problem.floor)
    jump = jump._replace(keep=np.where(before, jump.keep, 1), cash=np.where(before, jump.cash, 0))
    choices = [problem.falls_today(event) for event in problem.events if isinstance(event, Choice)]
    sudden = np.any([jump.moves, *choices], axis=0) & ~expired
    just_after = np.minimum(problem.today + 3 * problem.instant, problem.expiry)  # so that today's events have passed
    later = problem._replace(today=np.where(sudden, just_after, problem.today))
    possible = np.flatnonzero(sudden | expired | bool(problem.floor))
    region = np.full((2, problem.size), np.nan)
    if len(possible):
        search = take(_Search(later, claim, solve, sudden, jump), possible)
        region[:, possible] = search.spot(_depths(search))
    return region


def _depths(search: _Search) -> Array:
    y = closer = _SCAN + np.zeros(search.problem.size)
    loss = nearby = search.loss(y)
    for _ in range(2):  # a region between two boundaries can be narrow
        low, high = _rows(closer, nearby.argmin(axis=0) + np.array([[-1], [1]]))
        closer = low + _BETWEEN * (high - low)
        nearby = search.loss(closer)
        y, loss = np.vstack([y, closer]), np.vstack([loss, nearby])
    order = np.argsort(y, axis=0)
    y, inside = _rows(y, order), _rows(loss, order) <= 0
    beyond = np.maximum.accumulate(inside, axis=0) & ~inside
    depths = np.where(inside.any(axis=0), [[0.0], [np.inf]], np.nan)
    for side, (passed, steps) in enumerate([(inside, [[0], [-1]]), (beyond, [[-1], [0]])]):
        which = np.flatnonzero(passed.argmax(axis=0))
        if len(which):
            depths[side, which] = _edge(
                take(search, which), *_rows(y, passed.argmax(axis=0) + np.array(steps))[:, which]
            )
    return depths


def _edge(search: _Search, inner: Array, outer: Array) -> Array:
    step = _STEP * search.width() * np.sign(outer - inner)
    for _ in range(_ZOOMS):
        y = inner + _BETWEEN * (outer - inner)
        first_out = np.vstack([search.loss(y[1:-1]) > 0, np.ones(len(inner))]).argmax(axis=0)
        inner, outer = _rows(y, first_out + np.array([[0], [1]]))
    # That is right only to a cell. But the value meets the payoff smoothly, so √loss runs straight to the boundary.
    a, b, c = np.sqrt(search.loss(inner + step * np.arange(1, 4)[:, None], looseness=1))
    at_inner, slope = 3 * a - 3 * b + c, (-5 * a + 8 * b - 3 * c) / 2
    steps = -at_inner / (slope - at_inner / slope * (a - 2 * b + c) / 2)
    return np.where(~search.sudden & (np.abs(steps) < _MOST_STEPS), np.maximum(inner + steps * step, 0), inner)


def _rows(table: Array, index: Index) -> Array:
    return np.take_along_axis(table, np.clip(index, 0, len(table) - 1), axis=0)
