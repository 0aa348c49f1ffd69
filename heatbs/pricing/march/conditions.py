"""What the heat solver needs for one period, beside its initial data: mesh ratios, ends and the obstacle.

Each end and the obstacle is so much cash and so many shares. Their images are exponentials in x and in time.
"""

import math

import numpy as np

from ...common.arrays import Array
from ...heat.core.jit import compiled, helper
from ...heat.core.kernel import Ends, March, Obstacle
from .clock import Clock
from .frame import growths, images, log_weight, moved, shift
from .meshes import Record, Records
from .raising import raising

# The signals are the images of cash and of a share: paid at once, and paid at the period's end.
_CASH, _SHARE, _LATER_CASH, _LATER_SHARE = range(4)
# Fitted: mended data dip below the obstacle beside a kink, so it waits until they have spread over a cell. That is
# this much of τ/h², but at most this part of the period.
_WAIT = 0.5
# Derived: an obstacle's matrix must have no positive entry off its diagonal, so it cannot carry a drift with no
# diffusion. A grid whose Péclet number exceeds this is known to be unresolved.
_LARGEST_PECLET = 4.0


class Conditions:
    """The kernel's tables for some meshes. The last mesh must have the most steps."""

    def __init__(self, implicit: Array, size: int, obstacle: bool, order: int, history: Array) -> None:
        steps = len(implicit)
        self._steps, self._size = steps, size
        ratio, slide, lengths = np.empty((steps, size)), np.empty((steps, size)), np.empty(size)
        ends = Ends(np.empty((steps, 4, size)), far=np.empty(size), weights=np.empty((3, 4, size)))
        floor = Obstacle(weights=np.empty((2, size)), growth=np.empty((2, size)), wait=np.empty(size))
        self.obstacle = floor if obstacle else None
        self.march = March(
            implicit, ratio, ends, order=order, slide=slide, obstacle=self.obstacle, history=history, lengths=lengths
        )
        in_time = ratio, slide, ends.signals, lengths, floor.wait
        self._tables = (obstacle, *in_time, ends.far, ends.weights, floor.weights, floor.growth)

    def fits(self, size: int, steps: int) -> bool:
        return size == self._size and steps <= self._steps

    def fill(self, meshes: Records, clock: Clock) -> None:
        _fill(meshes, clock.left, clock.calendar, *self._tables)


@compiled
def _fill(
    meshes: Records,
    left: Array,
    calendar: Array,
    obstacle: bool,
    ratio: Array,
    slide: Array,
    signals: Array,
    lengths: Array,
    wait: Array,
    far: Array,
    weights: Array,
    floor: Array,
    growth: Array,
) -> None:
    for c in range(len(meshes)):
        mesh = meshes[c]
        lengths[c], wait[c], far[c] = mesh.steps, 0, mesh.far
        for row in range(3):  # the first node, the last, and the one before that
            end = min(row, 1)
            cash, share = images(mesh, mesh.origin + end * (mesh.nx + 1 - row) * mesh.h)
            now, later_cash, later_shares = _holdings(mesh, end)
            weights[row, _CASH, c], weights[row, _SHARE, c] = cash * now, 0.0
            weights[row, _LATER_CASH, c], weights[row, _LATER_SHARE, c] = cash * later_cash, share * later_shares
        (cash, share), (more_cash, more_shares) = images(mesh, mesh.origin), raising(mesh)
        floor[_CASH, c] = cash * (mesh.floor_cash + more_cash)
        floor[_SHARE, c] = share * (mesh.floor_shares + more_shares)
        growth[_CASH, c], growth[_SHARE, c] = growths(mesh)

    for step in range(meshes[-1].steps):
        for c in range(len(meshes)):
            mesh = meshes[c]
            level = mesh.clock + min(step + 1, mesh.steps)  # a lane that has finished repeats its last step
            old, new = _elapsed(mesh, left, calendar, level - 1), _elapsed(mesh, left, calendar, level)
            tau, interest, payout = new
            away = moved(mesh, tau, interest, payout)
            log_cash = -log_weight(mesh, mesh.centre + away, tau, interest, payout)
            # Beside a wall the nodes stand still, and the two that are paid at once are the same.
            signals[step, _CASH, c] = cash = math.exp(log_cash)
            signals[step, _SHARE, c] = cash if mesh.pinned else math.exp(log_cash + away)
            signals[step, _LATER_CASH, c] = math.exp(log_cash + interest)
            signals[step, _LATER_SHARE, c] = math.exp(log_cash + away + payout)

            slid = shift(mesh, old[0] - tau, old[1] - interest, old[2] - payout) / mesh.h if mesh.pinned else 0.0
            least = abs(slid) / _LARGEST_PECLET if obstacle else 0.0
            ratio[step, c], slide[step, c] = max((old[0] - tau) / (mesh.h * mesh.h), least), slid
            wait[c] += mesh.kinked and mesh.tau - tau < _WAIT * min(mesh.h * mesh.h, mesh.tau)


@helper
def _holdings(mesh: Record, end: int) -> tuple[float, float, float]:
    """An end's cash that is paid at once; and its cash and shares at the period's end, valued at its start."""
    if not math.isnan(mesh.wall[end]):
        return mesh.wall[end], 0.0, 0.0
    low, high = mesh.spot * math.exp(mesh.probes[2 * end]), mesh.spot * math.exp(mesh.probes[2 * end + 1])
    shares = (mesh.probed[2 * end + 1] - mesh.probed[2 * end]) / (high - low)
    return 0.0, (mesh.probed[2 * end] - shares * low) * math.exp(-mesh.interest), shares * math.exp(-mesh.payout)


@helper
def _elapsed(mesh: Record, left: Array, calendar: Array, level: int) -> tuple[float, float, float]:
    """The span from the period's start to a time level."""
    if calendar.shape[1]:
        return calendar[0, level], calendar[1, level], calendar[2, level]
    return left[level] * mesh.tau, left[level] * mesh.interest, left[level] * mesh.payout
