"""What the heat solver needs for one period, beside its initial data: mesh ratios, ends and the obstacle.

Each end and the obstacle is so much cash and so many shares. Their images are exponentials in x and in time.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...heat.core.jit import compiled, helper
from ...heat.core.kernel import Ends, Obstacle
from .frame import growths, images, log_weight, moved, raising, shift
from .meshes import Clock, Record, Records, span_of

# The signals are the images of cash and of a share: paid at once, and paid at the period's end.
_CASH, _SHARE, _LATER_CASH, _LATER_SHARE = range(4)
# Fitted: mended data dip below the obstacle beside a kink, so it waits until they have spread over a cell. That is
# this much of τ/h², but at most this part of the period.
_WAIT = 0.5
# Derived: an obstacle's matrix must have no positive entry off its diagonal, so it cannot carry a drift with no
# diffusion. A grid whose Péclet number exceeds this is known to be unresolved.
_LARGEST_PECLET = 4.0


class Conditions(NamedTuple):
    ratio: Array
    slide: Array
    lengths: Array
    ends: Ends
    obstacle: Obstacle | None


def probes_of(meshes: Records) -> Array:
    """Two values of x for each end of each mesh, as [mesh, 4]. Far out, V is linear in S through them.

    They are the end's forwards at the period's two dates, but at least a cell apart.
    """
    span, h = span_of(meshes), meshes["h"]
    frame, forward = np.where(meshes["pinned"], 0, span.shift(meshes["alpha"])), span.interest - span.payout
    first, apart = meshes["origin"] + np.minimum(frame, forward), np.maximum(np.abs(frame - forward), np.abs(h))
    last = first + meshes["nx"] * h
    return np.array([first, first + apart, last, last + apart]).T.copy()


def conditions(meshes: Records, clock: Clock, probes: Array, values: Array, steps: int, obstacle: bool) -> Conditions:
    """For meshes that share lanes. `values` are those at the `probes`, just before the period's end."""
    size = len(meshes)
    ratio, slide, signals = np.empty((steps, size)), np.empty((steps, size)), np.empty((steps, 4, size))
    far, lengths, wait, weights = np.empty(size), np.empty(size), np.zeros(size), np.zeros((3, 4, size))
    floor, growth = np.empty((2, size)), np.empty((2, size))
    _in_time(meshes, clock.gone, clock.calendar, obstacle, ratio, slide, signals, lengths, wait)
    _in_space(meshes, probes, values, far, weights, floor, growth)
    above = Obstacle(weights=floor, growth=growth, wait=wait) if obstacle else None
    return Conditions(ratio, slide, lengths, Ends(signals, far=far, weights=weights), above)


@compiled
def _in_time(
    meshes: Records,
    gone: Array,
    calendar: Array,
    obstacle: bool,
    ratio: Array,
    slide: Array,
    signals: Array,
    lengths: Array,
    wait: Array,
) -> None:
    for step in range(len(ratio)):
        for c in range(len(meshes)):
            mesh = meshes[c]
            level = mesh.clock + min(step + 1, mesh.steps)  # a lane that has finished repeats its last step
            old, new = _elapsed(mesh, gone, calendar, level - 1), _elapsed(mesh, gone, calendar, level)
            tau, interest, payout = new
            away = moved(mesh, tau, interest, payout)
            cash = -log_weight(mesh, mesh.centre + away, tau, interest, payout)
            signals[step, _CASH, c], signals[step, _SHARE, c] = math.exp(cash), math.exp(cash + away)
            signals[step, _LATER_CASH, c] = math.exp(cash + interest)
            signals[step, _LATER_SHARE, c] = math.exp(cash + away + payout)

            slid = shift(mesh, old[0] - tau, old[1] - interest, old[2] - payout) / mesh.h if mesh.pinned else 0.0
            least = abs(slid) / _LARGEST_PECLET if obstacle else 0.0
            ratio[step, c], slide[step, c], lengths[c] = max((old[0] - tau) / mesh.h**2, least), slid, mesh.steps
            wait[c] += mesh.kinked and mesh.tau - tau < _WAIT * min(mesh.h**2, mesh.tau)


@helper
def _elapsed(mesh: Record, gone: Array, calendar: Array, level: int) -> tuple[float, float, float]:
    """The span from the period's start to a time level."""
    if calendar.shape[1]:
        return calendar[0, level], calendar[1, level], calendar[2, level]
    return gone[level] * mesh.tau, gone[level] * mesh.interest, gone[level] * mesh.payout


@compiled
def _in_space(
    meshes: Records, probes: Array, values: Array, far: Array, weights: Array, floor: Array, growth: Array
) -> None:
    for c in range(len(meshes)):
        mesh = meshes[c]
        far[c] = math.isnan(mesh.last_wall)
        for row, node in enumerate((0, mesh.nx, mesh.nx - 1)):
            cash, share = images(mesh, mesh.origin + node * mesh.h)
            wall, k = (mesh.last_wall, 2) if row else (mesh.first_wall, 0)
            if math.isnan(wall):
                low, high = mesh.spot * math.exp(probes[c, k]), mesh.spot * math.exp(probes[c, k + 1])
                shares = (values[c, k + 1] - values[c, k]) / (high - low)
                weights[row, _LATER_CASH, c] = cash * (values[c, k] - shares * low) * math.exp(-mesh.interest)
                weights[row, _LATER_SHARE, c] = share * shares * math.exp(-mesh.payout)
            else:
                weights[row, _CASH, c] = cash * wall

        (cash, share), (more_cash, more_shares) = images(mesh, mesh.origin), raising(mesh)
        floor[_CASH, c], floor[_SHARE, c] = cash * (mesh.floor_cash + more_cash), share * (mesh.floor_shares + more_shares)
        growth[_CASH, c], growth[_SHARE, c] = growths(mesh)
