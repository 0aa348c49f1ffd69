"""A period's initial data: the value just before its end, put on its mesh."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...heat.core.reading import interpolate
from ...heat.core.smoothing import mend
from ...transform import Span
from ..plan.windows import after_jump
from ..problem import Claim, Event, Jump, Problem, Stop
from .mesh import Mesh
from .shared import claim_image

# Near the spot that a dividend just wipes out, the value after it is squeezed into these parts of the dividend.
_SQUEEZED = np.array([0, 1e-4, 1e-3, 4e-3, 0.016, 0.06, 0.25])[:, None]


class Ending(NamedTuple):
    """The value just before a period's end, as a function of x = log(S/spot) in arrays of shape [..., batch]."""

    problem: Problem
    events: list[Event]
    later: Callable[[Array], Array]  # the value just after it
    breaks: Array  # the spots at which `later` breaks, [break, batch]

    def __call__(self, x: Array) -> Array:
        held, exercised = self.choices(x)
        return held if exercised is None else np.maximum(held, exercised)

    def choices(self, x: Array) -> tuple[Array, Any]:
        """The values of holding on and of exercise, which is −∞ or None where it is no choice."""
        spot, paid, exercised = self.problem.spot, np.nan, None
        for event in self.events:
            due = (event.time < np.inf) & np.isnan(paid)
            if isinstance(event, Jump):
                x = after_jump(event, spot, x)
            elif isinstance(event, Stop):
                paid = np.where(due & event.pays.reached(spot * np.exp(x)), event.pays.line(spot * np.exp(x)), paid)
            elif due.any():
                gain = event.pays(spot * np.exp(x))
                if isinstance(event.pays, Claim):  # where it pays nothing there is no kink to mend
                    gain = np.where(gain > 0, gain, np.minimum(event.pays.line(spot * np.exp(x)), 0))
                gain = np.where(due, gain, -np.inf)
                exercised = gain if exercised is None else np.maximum(exercised, gain)
        return np.where(np.isnan(paid), self.later(x), paid), exercised


def expiry_value(problem: Problem, x: Array) -> Array:
    return problem.terminal(problem.spot * np.exp(x))


def level_value(mesh: Mesh, u: Array, bounded: Array, at_zero: Any, x: Array) -> Array:
    """V from a period's last level. Beyond the mesh it follows S^bounded, or a line to V(0) if that is known."""
    cells = np.clip((x - mesh.origin) / mesh.h, 0, mesh.nx)
    inside = mesh.origin + cells * mesh.h
    value = interpolate(u, np.ascontiguousarray(cells.reshape(-1, u.shape[1]))).reshape(x.shape)
    log_weight = mesh.alpha * (inside - mesh.centre)
    followed = value * np.exp(log_weight + bounded * np.maximum(x - inside, -1e3))
    if at_zero is None:
        return followed
    line = at_zero + (value * np.exp(log_weight) - at_zero) * np.exp(x - inside)
    return np.where(np.isfinite(at_zero) & (x < inside), line, followed)


def payoff_data(problem: Problem, mesh: Mesh, span: Span) -> Array:
    x = mesh.origin + mesh.moved(span)
    return claim_image(
        problem.terminal, problem.spot, mesh.alpha, x, mesh.nx * mesh.h, mesh.log_weight(x, span)
    ).on_grid(mesh.nx)


def restart_data(ending: Ending, mesh: Mesh, span: Span) -> Array:
    """Any ending's image, mended wherever it breaks."""
    problem, origin = ending.problem, mesh.origin + mesh.moved(span)

    def image(cells: Array, values: Array | None = None) -> Array:
        x = origin + cells * mesh.h
        return (ending(x) if values is None else values) * np.exp(-mesh.log_weight(x, span))

    spots = ending.breaks
    for event in ending.events[::-1]:
        if isinstance(event, Jump):
            spots = (
                np.vstack([spots, np.where(event.cash > 0, _SQUEEZED * event.cash, np.nan)]) + event.cash
            ) / event.keep
        elif isinstance(event, Stop):
            spots = np.vstack([spots, np.where(event.time < np.inf, event.pays.edge, np.nan)])
    breaks = (np.log(spots / problem.spot) - origin) / mesh.h

    nodes = np.arange(mesh.nx + 1)[:, None]
    held, exercised = ending.choices(origin + nodes * mesh.h)
    if exercised is not None:
        crossings = _roots(lambda cells: np.subtract(*ending.choices(origin + cells * mesh.h)), held, exercised)
        held, breaks = np.maximum(held, exercised), np.vstack([breaks, crossings])
    return mend(np.ascontiguousarray(image(nodes, held)), image, breaks)


def _roots(f: Callable[[Array], Array], held: Array, exercised: Array) -> Array:
    """Where f = held − exercised changes sign, as [root, batch] padded with NaN: a chord's root, improved once."""
    samples = held - exercised
    # Where holding and exercise are worth the same, rounding makes changes of sign with no kink behind them.
    crossed = ((samples[1:] > 0) != (samples[:-1] > 0)) & (np.abs(np.diff(samples, axis=0)) > 1e-12 * np.abs(held[1:]))
    crossed &= np.isfinite(samples[1:] + samples[:-1])
    column, cell = np.nonzero(crossed.T)
    rank = np.arange(len(cell)) - np.searchsorted(column, column)
    cells = np.zeros((rank.max(initial=-1) + 1, samples.shape[1]), int)
    found = np.zeros(cells.shape, bool)
    cells[rank, column], found[rank, column] = cell, True
    if not len(cells):
        return np.empty(cells.shape)
    before, after = (np.take_along_axis(samples, cells + i, axis=0) for i in (0, 1))
    root = cells + np.where(found, before / (before - after), 0)
    return np.where(found, np.clip(root + f(root) / (before - after), cells, cells + 1), np.nan)
