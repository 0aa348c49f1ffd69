"""What the heat solver needs for one period, beside its initial data: mesh ratios, ends and the obstacle.

Each end and the obstacle is so much cash and so many shares. Their images are exponentials in x and in time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..heat.checks import Array
from ..heat.kernel import Ends, Obstacle
from ..heat.steps import Steps
from ..transform import Span
from .batch import Batch
from .mesh import Mesh
from .restart import Ending
from .schedule import Period


def at_levels(batch: Batch, period: Period, steps: Steps, obstacle: bool, linear: Callable[[Span], Any]) -> Array:
    """Linear functions of the span from the period's start to each time level, as [function, level, batch]."""
    gone = 1 - steps.times[:, None]
    if batch.terms.curves and (obstacle or batch.barriers):
        return np.array(linear(batch.span(period.start, period.start + gone * (period.end - period.start))))
    # Either nothing changes or nothing looks at the calendar, so the heat equation's own clock will do.
    return gone * np.array(linear(batch.span(period.start, period.end)))[:, None]


def conditions(ending: Ending, mesh: Mesh, span: Span, steps: Steps, obstacle: bool) -> dict[str, Any]:
    """The arguments of `march`."""
    batch = ending.batch

    def logs(elapsed: Span) -> list[Array]:
        moved = mesh.moved(elapsed)
        cash = -mesh.log_weight(mesh.centre + moved, elapsed)
        sliding = [(elapsed.shift(mesh.alpha) - moved) / mesh.h] if batch.barriers else []
        return [
            cash,
            cash + moved,
            cash + elapsed.interest,
            cash + moved + elapsed.payout,
            elapsed.tau / mesh.h**2,
            *sliding,
        ]

    table = at_levels(batch, ending.period, steps, obstacle, logs)
    # The images of cash and of a share, paid at once or at the period's end, relative to those at its start.
    cash, share, later_cash, later_share = np.exp(table[:4, 1:], out=table[:4, 1:])
    ratio, *slide = table[4:, :-1] - table[4:, 1:]
    found = {"ratio": np.maximum(ratio, 0) if batch.terms.curves else ratio}

    x = mesh.origin + np.array([[0], [mesh.nx], [mesh.nx - 1]]) * mesh.h
    unit, spot = np.exp(-mesh.alpha * (x - mesh.centre)), batch.spot * np.exp(x)
    bonds, shares = (holding[[0, 1, 1]] for holding in _far_holdings(ending, mesh, span, x[:2]))
    values = unit * bonds * later_cash[:, None]
    values += unit * shares * spot * later_share[:, None]
    if batch.barriers:
        np.copyto(values[:, :2], unit[:2] * batch.barriers.rebate * cash[:, None], where=mesh.walls)
        found["slide"] = slide[0]
    found["ends"] = Ends(values, far=1.0 - mesh.walls[1])
    if not obstacle:
        return found

    if batch.barriers:  # its matrix cannot carry a drift with no diffusion. Such a grid is known to be `blind`.
        found["ratio"] = np.maximum(ratio, np.abs(slide[0]) / 4)
    amplitudes, (bonds, shares) = np.empty((len(cash), 2, batch.size)), _raised_obstacle(batch, mesh, span)
    np.multiply(unit[0] * bonds, cash, out=amplitudes[:, 0])
    np.multiply(unit[0] * shares * spot[0], share, out=amplitudes[:, 1])
    # Mended data dip below the obstacle beside a kink, so it waits until they have spread over a cell.
    to_come = table[4]
    np.copyto(amplitudes[:, 0], -np.inf, where=to_come[1:] > np.maximum(to_come[0] - 0.5, 0.5 * to_come[0]))
    return {**found, "obstacle": Obstacle(amplitudes, np.exp([-mesh.alpha * mesh.h, (1 - mesh.alpha) * mesh.h]))}


def _far_holdings(ending: Ending, mesh: Mesh, span: Span, x: Array) -> tuple[Array, Array]:
    """Far out the value is linear in S. This is the line through the forwards of an end at the period's two dates."""
    forwards = mesh.moved(span), span.interest - span.payout
    low = x + np.minimum(*forwards)
    points = np.array([low, low + np.maximum(np.abs(np.subtract(*forwards)), np.abs(mesh.h))])
    spots, values = ending.batch.spot * np.exp(points), ending(points)
    shares = (values[1] - values[0]) / (spots[1] - spots[0])
    return (values[0] - shares * spots[0]) * np.exp(-span.interest), shares * np.exp(-span.payout)


def _raised_obstacle(batch: Batch, mesh: Mesh, span: Span) -> tuple[Array, Array]:
    """The cash and the shares of exercise, and a little more.

    A boundary between nodes is felt at the nearest one, which lowers the value by h²/24 times the jump in V_xx on
    average. The equation gives that jump, which is linear in S too, so the obstacle is raised by as much.
    """
    raised = np.where(span.tau > mesh.h**2, mesh.h**2 / (24 * span.tau), 0)
    return -batch.sign * batch.strike * (1 + raised * span.interest), batch.sign * (1 + raised * span.payout)
