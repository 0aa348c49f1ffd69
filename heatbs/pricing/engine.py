"""From a batch to its results: each contract routed to the solver or to its limit, and the work shared out."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from ..heat.checks import Array, culprit
from ..heat.errors import InputError, warn
from ..heat.parallel import map_chunks, split, thread_count
from .batch import Batch, take
from .limits import certain_results, is_certain
from .plan import plan
from .refine import refine
from .sensitivities import greeks_from
from .settings import Settings

# Beyond this σ√T, the exponentials of the transform leave the range of a float.
MAX_DEVIATION = 80.0
# Beyond this tilt, the paper's frame is too ill-conditioned to be trusted.
MAX_FIXED_TILT = 3.0

_CHUNK = 4096


def evaluate(batch: Batch, shape: tuple[int, ...], settings: Settings, workers: Any, rows: int) -> Array:
    """The first `rows` of value, error, delta, gamma, theta, vega and rho, as [row, batch]."""
    workers = workers if isinstance(workers, Executor) else thread_count(workers)
    if not batch.size:
        return np.empty((rows, 0))
    if settings.frame == "fixed":
        _doubt_fixed_frame(batch, shape)
    parts = split(batch.size, -(-batch.size // _CHUNK))
    chunks = [take(batch, part) for part in parts] if len(parts) > 1 else [batch]
    results = np.hstack(map_chunks(partial(_evaluate_chunk, settings, rows), chunks, workers))
    _report(batch, shape, settings, results)
    return results


def _evaluate_chunk(settings: Settings, rows: int, batch: Batch) -> Array:
    # Overflow is found in the results, and refused there with a reason.
    with np.errstate(all="ignore"):
        certain = is_certain(batch)
        if not certain.any():
            return _solved_results(batch, settings, rows)
        results = np.empty((rows, batch.size))
        results[:, certain] = certain_results(take(batch, np.flatnonzero(certain)))[:rows]
        if not certain.all():
            results[:, ~certain] = _solved_results(take(batch, np.flatnonzero(~certain)), settings, rows)
        return results


def _solved_results(batch: Batch, settings: Settings, rows: int) -> Array:
    stage = plan(batch, settings)
    if stage.span.tau.max() > MAX_DEVIATION**2 / 2:
        raise InputError(
            f"vol × √expiry is {stage.deviation.max():.4g}, and the limit is {MAX_DEVIATION:g}. "
            "Give vol as a fraction (0.2 for 20%) and expiry in years."
        )
    refined = refine(batch, stage, settings)
    results = [np.maximum(refined.jet[0], 0), refined.error]
    if rows > 2:
        results += greeks_from(batch, stage, refined.jet)
    return np.array(results[:rows])


def _doubt_fixed_frame(batch: Batch, shape: tuple[int, ...]) -> None:
    with np.errstate(all="ignore"):
        tilt = np.where(is_certain(batch), 0, plan(batch, Settings(frame="fixed")).tilt)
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
