"""The ways to step in time. A scheme yields the levels after the first, some at a time, as [level, node, batch].

Without `history` it may yield the last level alone.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .checks import Array
from .problem import Problem
from .steps import damped

Scheme = Callable[[Problem, Array, Array, int, bool], Iterator[Array]]

# Entries in one block of levels: it bounds the memory that a source or a history needs on the way.
_BLOCK = 2**21


def _two_level(theta: float, problem: Problem, u: Array, times: Array, damping: int, history: bool) -> Iterator[Array]:
    """The θ-scheme. At θ = ½ it is Crank–Nicolson: second order, and stable for every step."""
    steps = damped(times, theta, damping)
    block = max(1, _BLOCK // (u.size if history or problem.source is not None else 8 * u.shape[1]))
    for start in range(0, len(steps.implicit), block):
        implicit = steps.implicit[start : start + block]
        levels = np.empty((len(implicit) if history else 0, *u.shape))
        problem.advance(u, steps.times[start : start + block + 1], implicit, history=levels)
        yield levels[steps.whole[start + 1 : start + block + 1]] if history else u[None]


SCHEMES: dict[str, Scheme] = {"crank-nicolson": partial(_two_level, 0.5)}
