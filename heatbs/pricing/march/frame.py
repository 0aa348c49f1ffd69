"""The transform on one mesh, for compiled code. `Span` has the same formulas, and a test holds the two together."""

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
def log_weight(mesh: Record, x: float, tau: float, interest: float, payout: float) -> float:
    """log(V/u) at x by then."""
    return mesh.alpha * (x - shift(mesh, tau, interest, payout) - mesh.centre) + mesh.alpha**2 * tau + interest
