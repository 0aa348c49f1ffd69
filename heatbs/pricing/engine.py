"""From a batch to its results, with a warning or a refusal for what went wrong."""

from functools import partial
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.checks import culprit
from ..common.errors import InputError, warn
from .batch import Batch
from .certainty import is_certain
from .payoffs import bounded_alpha
from .routes import ERROR, results_of
from .settings import Settings
from .sharing import share_out

# Beyond this tilt, the paper's frame is too ill-conditioned to be trusted.
MAX_FIXED_TILT = 3.0


def evaluate(batch: Batch, shape: tuple[int, ...], settings: Settings, workers: Any, rows: int) -> Array:
    """The first `rows` of value, error, delta, gamma, theta, vega and rho, as [row, batch]."""
    if settings.frame == "fixed" and batch.size:
        _doubt_fixed_frame(batch, shape)
    results = share_out(partial(results_of, settings, rows), batch, workers, rows)
    if batch.size:
        _report(batch, shape, settings, results)
    return results


def _doubt_fixed_frame(batch: Batch, shape: tuple[int, ...]) -> None:
    with np.errstate(all="ignore"):
        span = batch.life
        tilt = np.abs(span.resting_alpha() - bounded_alpha(batch)) * span.deviation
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
    missed = results[ERROR] > settings.tol * batch.scale
    if settings.grid is None and missed.any():
        achieved = np.divide(results[ERROR], batch.scale, out=np.zeros(batch.size), where=missed)
        worst = culprit(results[ERROR].reshape(shape), (achieved == achieved.max()).reshape(shape))
        warn(
            f"tol={settings.tol:g} was not reached for {missed.sum()} of {batch.size} contracts on the finest "
            f"grid; the worst estimated error is {worst}. See .error for each, or pass a larger tol."
        )
