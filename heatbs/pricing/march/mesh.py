"""One period's nodes, and the transform on them. Here x is log(S/spot)."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...transform import Span
from ..plan.planning import Plan
from ..plan.windows import Windows
from ..problem import Problem


class Mesh(NamedTuple):
    """Node i is at x = origin + i·h at the period's start. There, in the middle of the window, u equals V."""

    nx: int
    origin: Array
    h: Array
    centre: Array
    alpha: Array
    pinned: Array
    walls: Array  # [first node, last node; batch]

    def moved(self, elapsed: Span) -> Array:
        """How far the nodes are from where they start."""
        return np.where(self.pinned, 0, elapsed.shift(self.alpha))

    def log_weight(self, x: Array, elapsed: Span) -> Array:
        """log(V/u)."""
        return elapsed.reversed().log_weight(self.alpha, x - elapsed.shift(self.alpha) - self.centre)


def mesh_of(problem: Problem, plan: Plan, p: int, nx: int) -> Mesh:
    window = Windows(*(table[..., p, :] for table in plan.windows))
    low, high, h = window.low, window.high, (window.high - window.low) / nx
    # The kernel is quickest with the exercise region, or else the barrier, at its first node.
    backward = problem.floor.pays.side > 0 if plan.obstacle else window.walls[1] & ~window.walls[0]
    origin, h = np.where(backward, [high, -h], [low, h])
    if plan.obstacle:  # with the spot on a node, its value needs no interpolation across the exercise boundary
        origin = np.where(window.pinned, origin, h * np.round(origin / h))
    walls = np.where(backward, window.walls[::-1], window.walls)
    return Mesh(nx, origin, h, 0.5 * (low + high), plan.alpha, window.pinned, walls)
