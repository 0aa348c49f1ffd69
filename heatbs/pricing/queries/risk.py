"""`greeks`, with a warning for those whose error bars are a large part of their size."""

from collections.abc import Collection
from concurrent.futures import Executor
from functools import partial
from typing import Literal, overload

import numpy as np

from ...common.arrays import Array, Mask
from ...common.checks import choice, culprit
from ...common.errors import warn
from ...market import Market
from ...results import Greeks, SecondOrderGreeks
from .. import tuning
from ..batches import in_chunks
from ..contracts.deals import Priced, stated
from ..greeks import is_rough
from ..plan.periods import periods_of
from ..price import evaluate
from ..problem import State
from ..settings import DEFAULT_TOL, Grid, Settings
from ..valuation import DELTA, NAMES, Valuation, Wanted

# Chosen: the part of a Greek that is a large error. Where a Greek changes its sign, any error is a large part of it.
_LARGE = 0.05


@overload
def greeks(
    option: Priced,
    market: Market,
    *,
    second_order: Literal[True],
    tol: float = ...,
    grid: Grid | None = ...,
    frame: str = ...,
    workers: int | Executor | None = ...,
) -> SecondOrderGreeks: ...


@overload
def greeks(
    option: Priced,
    market: Market,
    *,
    second_order: bool = ...,
    tol: float = ...,
    grid: Grid | None = ...,
    frame: str = ...,
    workers: int | Executor | None = ...,
) -> Greeks: ...


def greeks(
    option: Priced,
    market: Market,
    *,
    second_order: bool = False,
    tol: float = DEFAULT_TOL,
    grid: Grid | None = None,
    frame: str = "auto",
    workers: int | Executor | None = None,
) -> Greeks:
    """The value with delta, gamma, theta, vega and rho, all from the solver. The other keywords are `price`'s.

    `tol` and `.error` are for the value alone. `.errors` has the estimated absolute error of each Greek.

    Parameters
    ----------
    second_order : whether to add vanna ∂²V/∂S∂σ, volga ∂²V/∂σ² and charm ∂²V/∂S∂t

    Warns
    -----
    AccuracyWarning
        As `price` does; and if a Greek that is not negligible has an error of over 5% of its size.

    Examples
    --------
    >>> from heatbs import Option
    >>> result = greeks(Option("put", 100, 1.0), Market(spot=100, rate=0.05, vol=0.2), second_order=True)
    >>> round(result.delta, 4), round(result.vega, 2), round(result.volga, 2)
    (-0.3632, 37.52, 9.85)
    >>> result.errors.delta < 1e-4
    True
    """
    choice("second_order", second_order, (False, True))
    (state, layout), wanted = stated(option, market), Wanted.SECOND_ORDER if second_order else Wanted.GREEKS
    found = evaluate(state, layout.shape, settings := Settings(tol, grid, frame), workers, wanted)
    warn_of_vague(state, layout.shape, settings, found)
    return (SecondOrderGreeks if second_order else Greeks)._with_errors(*found, layout)


def is_vague(state: State, found: Valuation, settings: Settings) -> Mask:
    """For each Greek and contract, whether its error is large and not negligible. On a fixed grid none counts."""
    is_large = (found.errors[DELTA:] > _LARGE * np.abs(found.values[DELTA:])) & (settings.grid is None)
    return is_large & in_chunks(partial(_matters, settings.tol), state, *found) if is_large.any() else is_large


def warn_of_vague(
    state: State, shape: tuple[int, ...], settings: Settings, found: Valuation, asked: Collection[str] = NAMES
) -> None:
    names, vague = NAMES[DELTA:], is_vague(state, found, settings)
    if not (rows := [row for row in np.flatnonzero(vague.any(axis=1)) if names[row] in asked]):
        return
    first, column = rows[0], vague[rows[0]].argmax()
    value, error = (table[DELTA + first, column] for table in found)
    warn(
        f"the estimated error of {', '.join(names[row] for row in rows)} is over {_LARGE:.0%} of its size for "
        f"{vague[rows].any(axis=0).sum()} of {state.size} contracts; {names[first]} is "
        f"{culprit(float(f'{value:.4g}'), vague[first].reshape(shape))}, to within {error:.2g}. A smaller tol helps, "
        "unless the Greek jumps there, as gamma does at an exercise boundary."
    )


@np.errstate(all="ignore")
def _matters(tol: float, state: State, values: Array, errors: Array) -> Mask:
    scaled = state.equation.scaled(state, periods_of(state))
    return is_rough(scaled, Valuation(values, errors), tol, tuning.NEGLIGIBLE)
