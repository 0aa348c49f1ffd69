"""What the heat solver needs for one period, beside its initial data: mesh ratios, ends and the obstacle.

Each end and the obstacle is so much cash and so many shares. Their images are exponentials in x and in time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...heat.core.kernel import Ends, Obstacle
from ...heat.steps import Steps
from ...transform import Span
from ..problem import Problem
from .mesh import Mesh
from .restart import Ending


def at_levels(
    problem: Problem, dates: tuple[Array, Array], steps: Steps, obstacle: bool, linear: Callable[[Span], Any]
) -> Array:
    """Linear functions of the span from the period's start to each time level, as [level, function, batch]."""
    gone = 1 - steps.times[:, None]
    if not problem.model.steady and (obstacle or problem.walls):
        return np.stack(linear(problem.model.span(dates[0], dates[0] + gone * (dates[1] - dates[0]))), axis=1)
    # Either nothing changes or nothing looks at the calendar, so the heat equation's own clock will do.
    return gone[:, None] * np.array(linear(problem.model.span(dates[0], dates[1])))


def conditions(
    ending: Ending, dates: tuple[Array, Array], mesh: Mesh, span: Span, steps: Steps, obstacle: bool
) -> dict[str, Any]:
    """The arguments of `march`."""
    problem = ending.problem

    def logs(elapsed: Span) -> list[Array]:
        moved = mesh.moved(elapsed)
        cash = -mesh.log_weight(mesh.centre + moved, elapsed)
        slid = [(elapsed.shift(mesh.alpha) - moved) / mesh.h] if problem.walls else []
        return [
            cash,
            cash + moved,
            cash + elapsed.interest,
            cash + moved + elapsed.payout,
            elapsed.tau / mesh.h**2,
            *slid,
        ]

    # The signals are the images of cash and of a share, paid at once and paid at the period's end.
    table = at_levels(problem, dates, steps, obstacle, logs)
    np.exp(table[1:, :4], out=table[1:, :4])
    ratio = table[:-1, 4] - table[1:, 4]
    found = {"ratio": np.maximum(ratio, 0, out=ratio)}

    x = mesh.origin + np.array([[0], [mesh.nx], [mesh.nx - 1]]) * mesh.h
    cash = np.exp(-mesh.alpha * (x - mesh.centre))
    images = np.stack([cash, cash * problem.spot * np.exp(x)], axis=1)
    weights = np.zeros((3, 4, problem.size))
    weights[:, 2:] = images * _far_holdings(ending, mesh, span, x[:2])[[0, 1, 1]]
    if problem.walls:
        rebates = [wall.cash for wall in problem.walls]
        weights[:2] *= ~mesh.walls[:, None]
        weights[:2, 0] = mesh.walls * cash[:2] * np.where(mesh.h > 0, rebates, rebates[::-1])
        found["slide"] = table[:-1, 5] - table[1:, 5]
    found["ends"] = Ends(table[1:], far=1.0 - mesh.walls[1], weights=weights)
    if not obstacle:
        return found

    if problem.walls:  # its matrix cannot carry a drift with no diffusion. Such a grid is known to be `blind`.
        np.maximum(ratio, np.abs(found["slide"]) / 4, out=ratio)
    # Mended data dip below the obstacle beside a kink, so it waits until they have spread over a cell.
    wait = (table[1:, 4] > np.maximum(table[0, 4] - 0.5, 0.5 * table[0, 4])).sum(axis=0, dtype=np.int32).astype(float)
    growth = np.exp(np.array([-mesh.alpha, 1 - mesh.alpha]) * mesh.h)
    return {
        **found,
        "obstacle": Obstacle(weights=images[0] * _raised_obstacle(problem, mesh, span), growth=growth, wait=wait),
    }


def _far_holdings(ending: Ending, mesh: Mesh, span: Span, x: Array) -> Array:
    """The cash and the shares at each end, as [end, 2, batch].

    Far out the value is linear in S. This is the line through the end's forwards at the period's two dates.
    """
    forwards = mesh.moved(span), span.interest - span.payout
    low = x + np.minimum(*forwards)
    points = np.array([low, low + np.maximum(np.abs(np.subtract(*forwards)), np.abs(mesh.h))])
    spots, values = ending.problem.spot * np.exp(points), ending(points)
    shares = (values[1] - values[0]) / (spots[1] - spots[0])
    return np.stack([(values[0] - shares * spots[0]) * np.exp(-span.interest), shares * np.exp(-span.payout)], axis=1)


def _raised_obstacle(problem: Problem, mesh: Mesh, span: Span) -> tuple[Array, Array]:
    """The cash and the shares of exercise, and a little more.

    A boundary between nodes is felt at the nearest one, which lowers the value by h²/24 times the jump in V_xx on
    average. The equation gives that jump, which is linear in S too, so the obstacle is raised by as much.
    """
    raised = np.where(span.tau > mesh.h**2, mesh.h**2 / (24 * span.tau), 0)
    return problem.floor.pays.cash * (1 + raised * span.interest), problem.floor.pays.shares * (
        1 + raised * span.payout
    )
