"""The ways to step in time, all built on one step: that whose weight is θ on the new level and 1 − θ on the old.

A scheme yields the levels after the first, some at a time, as [level, node, batch]. Without `history` it may
skip levels. `damping` counts the first steps that are taken as two implicit half steps.
"""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError, warn
from .core.kernel import CRANK_NICOLSON
from .problem import Problem
from .ringing import ZIGZAG, Watch
from .steps import damped

_Scheme = Callable[[Problem, Array, Array, int, bool], Iterator[Array]]

# Entries in one block of levels: it bounds the memory that a source or a history needs on the way.
_BLOCK = 2**21

# Implicit Euler in 1, 2, 3 and 4 parts, with these weights, is exact to fourth order and still damps.
_EXTRAPOLATION = {1: -1 / 6, 2: 4.0, 3: -27 / 2, 4: 32 / 3}


def _weighted(theta: float, problem: Problem, u: Array, times: Array, damping: int, history: bool) -> Iterator[Array]:
    """The θ-scheme: stable for every step if θ ≥ ½, second order at θ = ½ (Crank–Nicolson), else first."""
    steps = damped(times, theta, damping)
    whole_levels = history or problem.source is not None or problem.obstacle is not None
    block = max(1, _BLOCK // (u.size if whole_levels else 8 * u.shape[1]))
    for start in range(0, len(steps.implicit), block):
        implicit = steps.implicit[start : start + block]
        levels = np.empty((len(implicit) if history else 0, *u.shape))
        problem.advance(u, steps.times[start : start + block + 1], implicit, history=levels)
        yield levels[steps.whole[start + 1 : start + block + 1]] if history else u[None]


def _crank_nicolson(problem: Problem, u: Array, times: Array, damping: int, history: bool) -> Iterator[Array]:
    """θ = ½, with a warning if it rings."""
    if damping < len(times) - 1 and problem.may_flip(times):
        return _watched(problem, u, times, damping, history)
    return _weighted(CRANK_NICOLSON, problem, u, times, damping, history)


def _watched(problem: Problem, u: Array, times: Array, damping: int, history: bool) -> Iterator[Array]:
    """Crank–Nicolson, with its first and last levels watched for ringing.

    Rough data ring from the first steps. Data that change can start it later, so then every level kept is watched.
    """
    watch, last = Watch(u, problem.free_nodes), len(times) - 1
    if len(times) < ZIGZAG:  # too few levels to show it, so a trial march has more
        end = (ZIGZAG - 1) * np.diff(times).max() if problem.steady else times[-1]  # a function may stop at t_end
        deque(_shown(watch, problem, u.copy(), np.linspace(0, end, ZIGZAG), damping), maxlen=0)
    opening = last if history and not problem.steady else min(damping + 2 * ZIGZAG, last)
    closing = last if problem.steady else max(last - ZIGZAG, opening)
    for levels in _shown(watch, problem, u, times[: opening + 1], damping):
        yield levels if history else u[None]
    yield from _weighted(CRANK_NICOLSON, problem, u, times[opening : closing + 1], 0, history)
    for _ in _shown(watch, problem, u, times[closing:], 0):
        yield u[None]
    watch.report(damping)


def _shown(watch: Watch, problem: Problem, u: Array, times: Array, damping: int) -> Iterator[Array]:
    """Crank–Nicolson's levels, each of which the watch sees."""
    if len(times) > 1:
        watch.begin(u, times)
        for levels in _weighted(CRANK_NICOLSON, problem, u, times, damping, True):
            watch.see(levels)
            yield levels


def _explicit(problem: Problem, u: Array, times: Array, damping: int, history: bool) -> Iterator[Array]:
    """θ = 0: first order, and stable only while the step times the fastest rate of decay is at most 2."""
    name, ratio, limit = problem.stiffness(times)
    if ratio > limit * (1 + 1e-9):
        warn(
            f"the explicit scheme is past its stability limit: {name} is {ratio:.4g}, and must be at most "
            f"{limit:.4g}. Use nt ≥ {np.ceil((len(times) - 1) * ratio / limit):.0f}, or scheme='crank-nicolson'."
        )
    yield from _weighted(0.0, problem, u, times, damping, history)


def _bdf4(problem: Problem, u: Array, times: Array, damping: int, history: bool) -> Iterator[Array]:
    """Backward differences over four levels: fourth order, and stable for every step on this equation.

    A step is an implicit one from a blend of the last four levels. It damps by itself, so `damping` is unused.
    """
    if problem.obstacle is not None:
        raise InputError("scheme='bdf4' takes no obstacle, whose edge is too rough for it; use 'crank-nicolson'")
    past = deque([u], maxlen=4)
    for n in range(1, len(times)):
        if n < 4:
            u = sum(
                (w * _euler(problem, u, times[n - 1], times[n], parts) for parts, w in _EXTRAPOLATION.items()), 0 * u
            )
        else:
            before, k = times[n - 4 : n], times[n] - times[n - 1]
            # Weights that differentiate a quartic through these five levels, at the newest.
            weights = np.linalg.solve(np.vander((times[n - 4 : n + 1] - times[n]) / k).T, [0, 0, 0, 1, 0]) / k
            blend, start = -weights[:4] / weights[4], times[n] - 1 / weights[4]
            u = np.tensordot(blend, np.array(past), 1)
            # The compact end rows hold the old slope too, so it is blended in the same way.
            slopes = np.tensordot(blend, problem.end_slopes(before, np.array(past)), 1)
            surplus = slopes - problem.end_slopes(np.array([start]), u[None])
            problem.advance(u, np.array([start, times[n]]), np.ones(1), surplus)
        past.append(u)
        yield u[None]


def _euler(problem: Problem, u: Array, start: float, end: float, parts: int) -> Array:
    u = u.copy()
    problem.advance(u, np.linspace(start, end, parts + 1), np.ones(parts))
    return u


SCHEMES: dict[str, _Scheme] = {
    "crank-nicolson": _crank_nicolson,
    "implicit": partial(_weighted, 1.0),
    "explicit": _explicit,
    "bdf4": _bdf4,
}
