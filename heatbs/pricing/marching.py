"""One stage on one grid: its data handed to the heat solver, and the result read back."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..heat.checks import Array
from ..heat.green import green, middle_nodes
from ..heat.kernel import Ends, march
from ..heat.reading import NODES, jets
from ..heat.smoothing import cut_exponentials
from ..heat.steps import Steps, damped
from .batch import Batch
from .plan import REACH, Stage


class Level(NamedTuple):
    """A grid for every stage, with its time levels as fractions of the stage from its end."""

    nx: int
    nt: int
    order: int = 4
    graded: bool = True

    @property
    def steps(self) -> Steps:
        return _steps(self.nt, self.graded)


@lru_cache(maxsize=64)
def _steps(nt: int, graded: bool) -> Steps:
    even = np.linspace(0, 1, nt + 1)
    # Short steps at both ends damp every wavelength: those of the payoff's kink, and any made on the way.
    return damped(even**2 * (3 - 2 * even), 0.5, 1) if graded else damped(even, 0.5, 2)


def solve_level(batch: Batch, stage: Stage, level: Level, shared: bool = False) -> Array:
    """w = V/S^bounded at the spot, scaled to equal V there, and its first two derivatives in x: [3, batch]."""
    h = (stage.high - stage.low) / level.nx
    u = initial_data(batch, stage, level.nx)
    if shared:
        u, spot = middle_nodes(_green(level), u), np.full_like(h, NODES // 2)
    else:
        march_stage(batch, stage, level, u)
        spot = -stage.low / h
    first = np.zeros(len(h), np.intp)
    jet = jets(u, spot[None], (stage.alpha - stage.bounded) * h, first, first + (len(u) - 1))[:, 0]
    jet[1:] /= h
    jet[2] /= h
    return jet if shared else jet * np.exp(-stage.alpha * stage.centre)


def initial_data(batch: Batch, stage: Stage, nx: int) -> Array:
    """The payoff's image: shares and cash each become an exponential in ξ."""
    h, back = (stage.high - stage.low) / nx, stage.span.reversed()
    x = stage.low + stage.span.shift(stage.alpha)
    cash = -back.log_weight(stage.alpha, stage.low - stage.centre)
    u = np.empty((nx + 1, batch.size))
    cut_exponentials(
        u,
        np.array([-batch.sign * batch.strike, batch.sign * batch.spot]),
        np.array([cash, cash + x]),
        np.array([-stage.alpha * h, (1 - stage.alpha) * h]),
        (np.log(batch.strike / batch.spot) - x) / h,
        batch.sign,
    )
    return u


def march_stage(batch: Batch, stage: Stage, level: Level, u: Array, **options: Any) -> None:
    steps, h = level.steps, (stage.high - stage.low) / level.nx
    times = stage.end - steps.times[:, None] * (stage.end - stage.start)
    elapsed = batch.span(stage.start, times)
    xi = np.array([stage.low, stage.high, stage.high - h])[:, None] - stage.centre

    # The far field: the discounted payoff of the forward.
    left = batch.span(times[1:], stage.end)
    x = stage.centre + xi + elapsed.shift(stage.alpha)[1:] + left.interest - left.payout
    cash = -elapsed.reversed().log_weight(stage.alpha, xi)[:, 1:] - left.interest
    far = np.maximum(batch.sign * (batch.spot * np.exp(cash + x) - batch.strike * np.exp(cash)), 0)

    ends = Ends(np.ascontiguousarray(far.swapaxes(0, 1)), far=np.ones(1))
    march(u, steps.implicit, -np.diff(elapsed.tau, axis=0) / h**2, ends, order=level.order, **options)


@lru_cache(maxsize=32)
def _green(level: Level) -> Array:
    """In units of the standard deviation, every window of ±REACH is the same heat problem."""
    ratio = 0.5 * np.diff(level.steps.times)[:, None] * (level.nx / (2 * REACH)) ** 2
    return green(level.nx, level.steps.implicit, ratio, level.order)
