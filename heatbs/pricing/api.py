"""`price` and `greeks`."""

from concurrent.futures import Executor
from typing import Literal, overload

from ..common.checks import choice
from ..contracts import Option
from ..market import Market
from ..results import Greeks, Price, SecondOrderGreeks
from .engine import evaluate
from .settings import DEFAULT_TOL, Grid, Settings
from .translation import contract_of, translate
from .vague import warn_of_vague
from .valuation import Wanted


def price(
    option: Option,
    market: Market,
    *,
    tol: float = DEFAULT_TOL,
    grid: Grid | None = None,
    frame: str = "auto",
    workers: int | Executor | None = None,
) -> Price:
    """The value of an option, or of an array of them, from the heat solver.

    Parameters
    ----------
    tol : the error allowed, as a fraction of max(spot, strike), or of 1 for a cash digital; from 1e-12 to 0.1
    grid : one fixed `Grid` in place of `tol`
    frame : "fixed" is always the textbook transform, as in Saha, Routh and Goswami's paper; "auto" leaves it where no
        grid could resolve it
    workers : a number of threads or an executor; by default all cores, once the batch is worth it

    Returns
    -------
    Price
        `.value`, and `.error`, which is the solver's own estimate of the absolute error.

    Warns
    -----
    AccuracyWarning
        If `tol` is not reached, which a fixed `grid` does not try for, or if the fixed frame cannot be trusted.

    Examples
    --------
    >>> result = price(Option("call", [90, 110], 1.0), Market(spot=100, rate=0.05, vol=0.2))
    >>> result.value.round(4)
    array([16.6994,  6.0401])
    """
    contract = contract_of(option, market)
    found = evaluate(translate(contract), contract.layout.shape, Settings(tol, grid, frame), workers, Wanted.PRICE)
    return Price._from_rows((found.value, found.error), contract.layout)


@overload
def greeks(
    option: Option,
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
    option: Option,
    market: Market,
    *,
    second_order: bool = ...,
    tol: float = ...,
    grid: Grid | None = ...,
    frame: str = ...,
    workers: int | Executor | None = ...,
) -> Greeks: ...
def greeks(
    option: Option,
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
    >>> result = greeks(Option("put", 100, 1.0), Market(spot=100, rate=0.05, vol=0.2), second_order=True)
    >>> round(result.delta, 4), round(result.vega, 2), round(result.volga, 2)
    (-0.3632, 37.52, 9.85)
    >>> result.errors.delta < 1e-4
    True
    """
    choice("second_order", second_order, (False, True))
    contract, wanted = contract_of(option, market), Wanted.SECOND_ORDER if second_order else Wanted.GREEKS
    problem, shape, settings = translate(contract), contract.layout.shape, Settings(tol, grid, frame)
    found = evaluate(problem, shape, settings, workers, wanted)
    warn_of_vague(problem, shape, settings, found)
    return (SecondOrderGreeks if second_order else Greeks)._with_errors(*found, contract.layout)
