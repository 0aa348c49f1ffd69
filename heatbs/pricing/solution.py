"""One contract's value at every spot and time."""

from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import numpy as np

from ..contracts import Option
from ..heat.checks import numbers, require
from ..heat.errors import InputError
from ..heat.solution import HeatSolution
from ..market import Market
from ..results import shaped
from ..transform import Transform
from .batch import flatten
from .engine import evaluate
from .history import heat_solution, transform_of
from .settings import DEFAULT_TOL, Grid, Settings


class Solution:
    """V(S, t) for one contract, from `solve`.

    No one mesh is right everywhere: it ends somewhere, and near expiry it is too coarse for the kink. So each
    point that is asked for is solved on a window about itself, to the same `tol` or on the same `grid`.
    """

    def __init__(self, option: Option, market: Market, settings: Settings, workers: Any) -> None:
        self.option, self.market = option, market
        self._settings, self._workers = settings, workers
        self._batch, shape = flatten(option, market)
        if shape:
            raise InputError(f"solve takes one contract, got a batch of shape {shape}; use price or greeks")
        self._value, self._error = evaluate(self._batch, shape, settings, workers, rows=2)[:, 0]

    def value(self, spot: Any = None, t: Any = 0.0) -> Any:
        """V at `spot` (by default the market's) and at `t` years from today. The two broadcast."""
        return self._query(0, spot, t)

    def error(self, spot: Any = None, t: Any = 0.0) -> Any:
        """The estimate of the absolute error of `value`."""
        return self._query(1, spot, t)

    def delta(self, spot: Any = None, t: Any = 0.0) -> Any:
        """∂V/∂S."""
        return self._query(2, spot, t)

    def gamma(self, spot: Any = None, t: Any = 0.0) -> Any:
        """∂²V/∂S²."""
        return self._query(3, spot, t)

    def theta(self, spot: Any = None, t: Any = 0.0) -> Any:
        """∂V/∂t, a year."""
        return self._query(4, spot, t)

    @cached_property
    def transform(self) -> Transform | None:
        """The substitution that was used. None at expiry 0, vol 0 or spot 0, where nothing diffuses."""
        return transform_of(self._batch, self._settings)

    @cached_property
    def heat(self) -> HeatSolution:
        """u(ξ, τ) on the finest grid that today's price needed. Its `.x` is ξ = x + cτ and its `.t` is τ."""
        if self.transform is None:
            raise InputError("there is no heat solution: with no vol, time or spot the value is an exact limit")
        return heat_solution(self._batch, self._settings, self.transform)

    def plot(self, ax: Any = None, *, surface: bool = False) -> Any:
        """Draw V against the spot today, or the `surface` V(S, t). Returns the Matplotlib Axes."""
        from ..plots import plot_solution

        return plot_solution(self, ax, surface=surface)

    def __repr__(self) -> str:
        return f"Solution({self.option}, {self.market}, value={self._value:.7g}, error={self._error:.1e})"

    def _query(self, row: int, spot: Any, t: Any) -> Any:
        spot, t = (
            numbers("spot", self.market.spot if spot is None else spot, least=0),
            numbers("t", t, least=0),
        )
        expiry = self.option.expiry
        require(t <= expiry * (1 + 1e-12), "t", f"at most the expiry, {expiry:g}", t)
        batch, shape = flatten(self.option, self.market, spot=spot, today=np.minimum(t, expiry))
        return shaped(evaluate(batch, shape, self._settings, self._workers, 2 if row < 2 else 5)[row], shape)


def solve(
    option: Option,
    market: Market,
    *,
    tol: float = DEFAULT_TOL,
    grid: Grid | None = None,
    frame: str = "auto",
    workers: int | Executor | None = None,
) -> Solution:
    """One contract's whole surface V(S, t), with its transform and heat solution. The keywords are `price`'s.

    Examples
    --------
    >>> s = solve(Option("call", 10, 0.5), Market(spot=10, rate=0.1, vol=0.4))
    >>> s.value([8, 10, 12], t=0.25).round(4)
    array([0.1493, 0.9163, 2.4144])
    >>> round(s.transform.alpha, 6)
    -0.125
    """
    return Solution(option, market, Settings(tol, grid, frame), workers)
