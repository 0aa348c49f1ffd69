"""`price` and `greeks`."""

from concurrent.futures import Executor

from ..contracts import Option
from ..market import Market
from ..results import Greeks, Price
from .engine import evaluate
from .settings import DEFAULT_TOL, Grid, Settings
from .translation import contract_of, translate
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
    frame : "fixed" is always the paper's transform; "auto" leaves it where no grid could resolve it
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


def greeks(
    option: Option,
    market: Market,
    *,
    tol: float = DEFAULT_TOL,
    grid: Grid | None = None,
    frame: str = "auto",
    workers: int | Executor | None = None,
) -> Greeks:
    """The value with delta, gamma, theta, vega and rho, all from the solver. The keywords are `price`'s.

    `tol` and `.error` are for the value alone.

    Examples
    --------
    >>> result = greeks(Option("put", 100, 1.0), Market(spot=100, rate=0.05, vol=0.2))
    >>> round(result.delta, 4), round(result.vega, 2)
    (-0.3632, 37.52)
    """
    contract = contract_of(option, market)
    found = evaluate(translate(contract), contract.layout.shape, Settings(tol, grid, frame), workers, Wanted.ALL_GREEKS)
    return Greeks._from_rows(found, contract.layout)
