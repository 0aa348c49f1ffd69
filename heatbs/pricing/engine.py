"""From a batch to its results: the work shared out, and what went wrong reported."""

import pickle
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from ..heat.checks import Array, culprit
from ..heat.errors import InputError, warn
from ..heat.parallel import map_chunks, split, thread_count
from .batch import Batch, take
from .limits import is_certain
from .payoffs import bounded_alpha
from .routes import results_of
from .settings import Settings

# Beyond this tilt, the paper's frame is too ill-conditioned to be trusted.
MAX_FIXED_TILT = 3.0

_CHUNK = 4096
# Contracts for each thread, where each needs a march of its own.
_WORTH_THREADS = 128


def evaluate(batch: Batch, shape: tuple[int, ...], settings: Settings, workers: Any, rows: int) -> Array:
    """The first `rows` of value, error, delta, gamma, theta, vega and rho, as [row, batch]."""
    if settings.frame == "fixed" and batch.size:
        _doubt_fixed_frame(batch, shape)
    results = share_out(partial(results_of, settings, rows), batch, workers, rows)
    if batch.size:
        _report(batch, shape, settings, results)
    return results


def share_out(function: Any, batch: Batch, workers: Any, rows: int, *more: Array) -> Array:
    """`function(batch, *more)`, which gives [row, batch], a chunk at a time."""
    threads = thread_count(None if isinstance(workers, Executor) else workers)
    if not batch.size:
        return np.empty((rows, 0))
    if isinstance(workers, ProcessPoolExecutor):
        _check_portable(batch.terms.payoff)
    dates = len(batch.terms.dates) + (len(batch.dividends.time) if batch.dividends else 0)
    dates += len(batch.terms.curves.knots) if batch.terms.curves else 0
    count = -(-batch.size * (1 + dates // 16) // _CHUNK)
    if not batch.plain and batch.size >= _WORTH_THREADS * threads:
        count = -(-count // threads) * threads
    chunks = [take([batch, *more], part) for part in split(batch.size, count)] if count > 1 else [[batch, *more]]
    pool = workers if isinstance(workers, Executor) else threads
    return np.hstack(map_chunks(partial(_unpacked, function), chunks, pool))


def _check_portable(payoff: Any) -> None:
    try:
        pickle.dumps(payoff)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            "a process pool cannot send this payoff; define it at a module's top level, or use threads"
        ) from None


def _unpacked(function: Any, arguments: list[Any]) -> Array:
    return function(*arguments)


def _doubt_fixed_frame(batch: Batch, shape: tuple[int, ...]) -> None:
    with np.errstate(all="ignore"):
        span = batch.span(batch.today, batch.expiry)
        tilt = np.abs(span.resting_alpha() - bounded_alpha(batch)) * np.sqrt(2 * span.tau)
        tilt = np.where(is_certain(batch), 0, tilt)
    if tilt.max() > MAX_FIXED_TILT:
        # u spans about e^(tilt²) across the mesh, so past 20 not even a float can hold it.
        hopeless = tilt > 20
        worst = culprit(
            tilt.round(1).reshape(shape),
            (hopeless if hopeless.any() else tilt > MAX_FIXED_TILT).reshape(shape),
        )
        message = (
            f"frame='fixed' cannot be trusted here: the drift over the option's life, in standard deviations, "
            f"is {worst}, so the paper's u grows faster than a grid can follow. Use frame='auto'."
        )
        if hopeless.any():
            raise InputError(message)
        warn(message)


def _report(batch: Batch, shape: tuple[int, ...], settings: Settings, results: Array) -> None:
    """Refuse results that overflowed, and warn of those that miss the tolerance."""
    if not np.isfinite(results).all():
        broken = ~np.isfinite(results).all(axis=0).reshape(shape)
        raise InputError(
            f"the solution overflows for spot {culprit(batch.spot.reshape(shape), broken)}. Check that rates "
            "and vol are fractions and expiry is in years, and use frame='auto' and no coarse grid."
        )
    achieved = results[1] / batch.scale
    if settings.grid is None and achieved.max() > settings.tol:
        missed = achieved > settings.tol
        worst = culprit(results[1].reshape(shape), (achieved == achieved.max()).reshape(shape))
        warn(
            f"tol={settings.tol:g} was not reached for {missed.sum()} of {batch.size} contracts on the finest "
            f"grid; the worst estimated error is {worst}. See .error for each, or pass a larger tol."
        )
