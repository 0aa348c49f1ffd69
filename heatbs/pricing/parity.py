"""Put–call parity, as a check on two separate solves."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..contracts import Option
from ..market import Market
from ..results import Parity
from .batch import Batch, flatten
from .engine import evaluate
from .no_arbitrage import discount_range, prepaid_forward
from .plan import REACH
from .routes import PRICE
from .settings import DEFAULT_TOL, Grid, Settings

_ROUNDING = 8 * np.finfo(float).eps


def check_parity(
    option: Option,
    market: Market,
    *,
    tol: float = DEFAULT_TOL,
    grid: Grid | None = None,
    frame: str = "auto",
    workers: int | Executor | None = None,
) -> Parity:
    """Solve the call and the put with the terms of `option`, and test C − P = S·e^(−qT) − E·e^(−rT).

    With early exercise it tests the bounds S·e^(−qT) − E ≤ C − P ≤ S − E·e^(−rT), in a form that holds for negative
    rates and dividends too. For digitals, C + P must be the value of what they pay. The keywords are `price`'s.

    Examples
    --------
    >>> check_parity(Option("put", 100, 1.0), Market(spot=100, rate=0.05, vol=0.2)).ok
    True
    """
    batch, layout = flatten(option, market)
    settings = Settings(tol, grid, frame)
    if option.barrier or callable(option.payoff):
        raise InputError(f"put–call parity does not hold for {'a barrier' if option.barrier else 'a custom payoff'}")
    if option.exercise != "european" and option.payoff != "vanilla":
        raise InputError("put–call parity does not hold for a digital with early exercise")

    def both(batch: Batch) -> list[Array]:
        sides = (batch._replace(sign=np.full(batch.size, sign)) for sign in (1.0, -1.0))
        return [evaluate(side, layout.shape, settings, workers, PRICE) for side in sides]

    (call, call_error), (put, put_error) = both(batch)
    with np.errstate(all="ignore"):
        lower, upper, error = _equality(batch, both) if option.exercise == "european" else _bounds(batch)
    found = call - put if option.payoff == "vanilla" else call + put
    residual = found - np.clip(found, lower, upper)
    error = error + call_error + put_error + _ROUNDING * (batch.scale + call + put)
    return Parity._from_rows((call, put, lower, upper, residual, error, abs(residual) <= error), layout)


def _equality(batch: Batch, both: Callable[[Batch], list[Array]]) -> tuple[Array, Array, Array]:
    discount = np.exp(-batch.life.interest)
    if batch.terms.payoff == "cash":
        return discount, discount, 0 * discount
    share, cash = prepaid_forward(batch), batch.strike * discount * (batch.terms.payoff == "vanilla")
    error = _ROUNDING * (np.abs(share) + cash)
    # If a dividend can take all of the spot, the share itself has no formula.
    floored = prepaid_forward(batch, fall=REACH) < 0
    if floored.any():
        solved, its_error = sum(both(batch._replace(terms=replace(batch.terms, payoff="asset"))), np.zeros((2, 1)))
        share, error = np.where(floored, solved, share), error + floored * its_error
    return share - cash, share - cash, error


def _bounds(batch: Batch) -> tuple[Array, Array, Array]:
    """Whenever the one option is exercised, it pays at most the other plus a forward contract."""
    (least_cash, least_share), (most_cash, most_share) = discount_range(batch)
    kept = np.maximum(prepaid_forward(batch), 0) * np.exp(batch.life.payout)
    lower, upper = kept * least_share - batch.strike * most_cash, batch.spot * most_share - batch.strike * least_cash
    return lower, upper, _ROUNDING * (np.abs(lower) + np.abs(upper))
