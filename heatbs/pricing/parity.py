"""Put–call parity, as a check on two separate solves."""

from concurrent.futures import Executor

import numpy as np

from ..contracts import Option
from ..market import Market
from ..results import Parity, shaped
from .batch import flatten
from .engine import evaluate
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

    The keywords are `price`'s.

    Examples
    --------
    >>> check_parity(Option("put", 100, 1.0), Market(spot=100, rate=0.05, vol=0.2)).ok
    True
    """
    batch, shape = flatten(option, market)
    settings = Settings(tol, grid, frame)
    (call, call_error), (put, put_error) = (
        evaluate(batch._replace(sign=np.full(batch.size, sign)), shape, settings, workers, rows=2)
        for sign in (1.0, -1.0)
    )
    span = batch.span(batch.today, batch.expiry)
    share, cash = batch.spot * np.exp(-span.payout), batch.strike * np.exp(-span.interest)
    residual = call - put - (share - cash)
    error = call_error + put_error + _ROUNDING * (share + cash)
    return Parity(*(shaped(row, shape) for row in (call, put, residual, error, np.abs(residual) <= error)))
