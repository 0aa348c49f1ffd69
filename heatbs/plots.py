"""Pictures of a solution."""

from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes

from .contracts import Option
from .heat.checks import Array
from .heat.errors import InputError
from .market import Market

__all__ = ["plot_solution"]


class _Solution(Protocol):
    """All that a plot needs of `heatbs.Solution`, which imports this module and so is not imported here."""

    @property
    def option(self) -> Option: ...
    @property
    def market(self) -> Market: ...
    def value(self, spot: Any, t: Any) -> Any: ...


def plot_solution(solution: _Solution, ax: Axes | None = None, surface: bool = False) -> Axes:
    """Draw today's value V(S, 0) or the surface V(S, t), with the payoff and today's spot.

    Parameters
    ----------
    solution : from `heatbs.solve`
    ax : where to draw; by default a new figure. A 3-D Axes gets the surface.
    surface : draw V(S, t) in place of V(S, 0)

    Returns
    -------
    The Axes that was drawn on.

    Examples
    --------
    >>> import heatbs as hb
    >>> from matplotlib.figure import Figure
    >>> solution = hb.solve(hb.Option("put", 100, 1.0), hb.Market(spot=100, rate=0.05, vol=0.2))
    >>> plot_solution(solution, ax=Figure().add_subplot()).get_xlabel()
    'spot $S$'
    """
    if ax is None:
        ax = _new_axes(surface)
    elif not isinstance(ax, Axes):
        raise InputError(f"ax must be a Matplotlib Axes, got {type(ax).__name__}")
    if ax.name == "3d":
        _draw_surface(solution, ax)
    elif surface:
        raise InputError("ax must be 3-D for a surface; make it with add_subplot(projection='3d')")
    else:
        _draw_curve(solution, ax)
    option = solution.option
    ax.set_title(f"{option.kind.capitalize()}, strike {option.strike:g}, expiry {option.expiry:g}")
    ax.set_xlabel("spot $S$")
    ax.legend(loc="upper left" if option.kind == "call" else "upper right")
    return ax


def _new_axes(surface: bool) -> Axes:
    # pyplot picks a backend and keeps global state, which a caller who brings an Axes may not want.
    import matplotlib.pyplot as plt

    return plt.figure(layout="constrained").add_subplot(projection="3d" if surface else None)


def _draw_curve(solution: _Solution, ax: Axes) -> None:
    spots = _spots(solution, 200)
    (curve,) = ax.plot(spots, solution.value(spots, 0.0), label="value today")
    ax.plot(spots, solution.value(spots, solution.option.expiry), "--", color="0.4", label="payoff")
    spot, value, label = _today(solution)
    ax.plot(spot, value, "o", color=curve.get_color(), label=label)
    ax.set_ylabel("value $V$")


def _draw_surface(solution: _Solution, ax: Any) -> None:
    expiry = solution.option.expiry
    # The value moves as √(T − t), so the times crowd towards expiry.
    spots, times = np.meshgrid(_spots(solution, 40), expiry * (1 - np.linspace(1, 0, 25) ** 2))
    values = solution.value(spots, times)
    ax.computed_zorder = False  # or the surface hides the lines that lie on it
    ax.plot_surface(spots, times, values, cmap="viridis", alpha=0.85)
    ax.plot(spots[0], times[0], values[0], color="C3", label="value today")
    ax.plot(spots[-1], times[-1], values[-1], "--", color="black", label="payoff")
    spot, value, label = _today(solution)
    ax.plot([spot], [0.0], [value], "o", color="C3", label=label)
    ax.set(ylabel="time $t$ (years)", zlabel="value $V$")
    # Look from the out-of-the-money side, where the surface is low and hides nothing.
    ax.view_init(elev=25, azim=-125 if solution.option.kind == "call" else -55)
    ax.set_box_aspect(None, zoom=0.9)  # room for the label of the vertical axis
    ax.locator_params(nbins=5)


def _spots(solution: _Solution, count: int) -> Array:
    """Spots that cover today's spot and the bend in the value, with one on the payoff's kink."""
    option, market = solution.option, solution.market
    margin = np.clip(2 * market.vol * np.sqrt(option.expiry), 0.02, 1.0)
    low, high = sorted((market.spot, option.strike))
    return np.union1d(np.linspace(low * (1 - margin), high * (1 + margin), count), option.strike)


def _today(solution: _Solution) -> tuple[float, float, str]:
    spot = solution.market.spot
    value = solution.value(spot, 0.0)
    return spot, value, f"spot {spot:g}, value {value:.4g}"
