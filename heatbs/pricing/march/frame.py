"""The transform on one mesh, for compiled code. `Span` has the same formulas, and a test holds the two together."""

import math

from ...heat.core.jit import helper
from .meshes import Record


@helper
def shift(mesh: Record, tau: float, interest: float, payout: float) -> float:
    """How far the heat equation's frame has moved, once this span of the period has passed."""
    return interest - payout + (2 * mesh.alpha - 1) * tau


@helper
def moved(mesh: Record, tau: float, interest: float, payout: float) -> float:
    """How far the nodes have moved by then."""
    return 0.0 if mesh.pinned else shift(mesh, tau, interest, payout)


@helper
def first_node(mesh: Record) -> float:
    """The x of node 0 at the period's end."""
    return mesh.origin + moved(mesh, mesh.tau, mesh.interest, mesh.payout)


@helper
def log_weight(mesh: Record, x: float, tau: float, interest: float, payout: float) -> float:
    """log(V/u) at x by then."""
    return (
        mesh.alpha * (x - shift(mesh, tau, interest, payout) - mesh.centre) + mesh.alpha * mesh.alpha * tau + interest
    )


@helper
def images(mesh: Record, x: float) -> tuple[float, float]:
    """u for a unit of cash and for a share, at x and at the period's start."""
    cash = math.exp(-mesh.alpha * (x - mesh.centre))
    return cash, cash * mesh.spot * math.exp(x)


@helper
def cell_slopes(mesh: Record) -> tuple[float, float]:
    """By what power of e each of those two grows from one node to the next."""
    return -mesh.alpha * mesh.h, (1 - mesh.alpha) * mesh.h
