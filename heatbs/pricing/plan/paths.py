"""Under a skew, the paths that the spot would take with no diffusion, and the variance that it meets along them.

The path from a spot F today is at gain·F + loss when a period starts. In terms of F, the spot has no drift and no jump.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.records import kept
from ..problem import Contact, Problem, Walls
from .periods import Periods, sum_before

# Chosen: the times in a period at which the vol is taken; and the same for a path on which none of those found any.
_GAUSS = np.polynomial.legendre.leggauss(4)
_CLOSELY = np.linspace(-1, 1, 1025)[1:-1], np.full(1023, 2 / 1023)
# Chosen: the most deviation that a plan provides for. A spot that would have more is near 0, and soon leaves.
MOST_DEVIATION = 4.0
# Fitted: a period with less than this part of the usual variance counts as having none.
_HALTED = 0.01
# Chosen: the most by which the log of the forward may move in a period, so that a variance stays a float.
_MOST_CARRY = 200


class Paths(NamedTuple):
    t: Array  # [moment, period, batch], as are the next two
    dt: Array
    growth: Array  # since the period's start
    gain: Array  # [period, batch], with one more row for just after expiry; as is the next
    loss: Array
    walls: Walls | None  # of each period

    def deviations(self, problem: Problem, spot: Array) -> Array:
        """That of F by the end of each period, [..., period, batch], on the path from each spot, [..., batch]."""
        assert problem.skew
        along = (self.gain[:-1] * spot[..., None, None, :] + self.loss[:-1]) * self.growth
        if self.walls:  # beyond which the vol need not exist
            along = self.walls.clip(along)
        vol = problem.skew.normal_vol(problem.model, along, self.t) / (self.gain[:-1] * self.growth)
        return np.sqrt((vol**2 * self.dt).sum(axis=-3).cumsum(axis=-2))


def paths_of(problem: Problem, periods: Periods, rule: tuple[Array, Array] = _GAUSS) -> Paths:
    start, jump, carry = periods.start, periods.jump, problem.model.span(periods.start, periods.end).carry
    (parts, weights), length = _composite(rule, carry), periods.end - start
    t, after = start + parts * length, np.cumprod(jump.keep * np.exp(carry), axis=0)
    gain = np.vstack([np.ones(problem.size), after])
    loss = -gain * sum_before(np.vstack([jump.cash / after, 0 * gain[0]]))
    return Paths(t, weights * length, np.exp(problem.model.span(start, t).carry), gain, loss, periods.walls)


def _composite(rule: tuple[Array, Array], carry: Array) -> tuple[Array, Array]:
    """A rule on [−1, 1], as parts of each period and their weights. It is repeated for each factor e in the forward.

    A forward that goes far meets quite another vol, so all of its variance may come in a small part of the period.
    """
    points, weights = np.array(rule)[..., None, None]
    if (most := np.abs(carry).max(initial=0)) <= 1:
        return (1 + points) / 2, weights / 2
    if not most <= _MOST_CARRY:
        raise InputError(
            f"|rate − yield| × expiry is {most:.4g}, and the limit for a vol that varies with the spot is "
            f"{_MOST_CARRY}. Give rates as fractions (0.05 for 5%) and expiry in years."
        )
    panels, panel = np.maximum(np.ceil(np.abs(carry)), 1), np.arange(np.ceil(most))[:, None, None, None]
    parts = (np.minimum(panel, panels - 1) + (1 + points) / 2) / panels
    return parts.reshape(-1, *carry.shape), ((panel < panels) * weights / (2 * panels)).reshape(-1, *carry.shape)


def gauged(problem: Problem, periods: Periods) -> Problem:
    """The problem with the steady vol that has the skew's variance on the spot's path. It sets scales, and no price."""
    skew, life = problem.skew, problem.expiry - problem.today
    if not skew:
        return problem
    if problem.successor:
        problem = problem._replace(successor=gauged(problem.successor, periods._replace(walls=None)))
    so_far = paths_of(problem, periods).deviations(problem, problem.spot)
    deviation = so_far[-1]
    if floor := problem.floor:  # with no diffusion the value leaves the floor at a kink, which no front can follow
        halts = np.diff(so_far**2, axis=0, prepend=0) * life < _HALTED * deviation**2 * (periods.end - periods.start)
        contact = np.where(halts.any(axis=0) & floor.binds, Contact.ANYWHERE.value, floor.contact)
        problem = problem._replace(floor=floor._replace(contact=contact))
    if (still := (deviation == 0) & (life > 0) & (problem.spot != 0)).any():
        part, its_periods = kept((problem, periods), still)
        deviation[still] = paths_of(part, its_periods, _CLOSELY).deviations(part, part.spot)[-1]
    lever = np.maximum(np.abs(problem.spot), skew.signed * deviation)
    lever = np.where(lever > 0, lever, 1)
    vol = np.minimum(deviation / lever, MOST_DEVIATION) / np.sqrt(life)
    if not life.all():
        vol = np.where(life > 0, vol, skew.normal_vol(problem.model, problem.spot, problem.today) / lever)
    return problem._replace(model=problem.model._replace(vol=vol), skew=skew._replace(lever=lever))
