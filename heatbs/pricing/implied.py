"""The volatility at which the solver's price equals a quote."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr

from ..contracts import Option
from ..heat.checks import Array, numbers
from ..heat.errors import InputError, warn
from ..market import Market
from ..results import ImpliedVol, shaped
from .batch import Batch, flatten, take
from .bounds import ceiling, prepaid_forward
from .engine import share_out
from .plan import MAX_DEVIATION, may_exercise
from .routes import results_of
from .settings import DEFAULT_TOL, MIN_TOL, Settings

STATUSES = np.array(["ok", "below intrinsic value", "above the upper bound", "does not determine a volatility"])
_OK, _BELOW, _ABOVE, _UNDETERMINED = range(4)
# The range of log(σ√T) that is searched.
_LOWEST, _HIGHEST = np.log(1e-7), np.log(0.99 * MAX_DEVIATION)
_ROUNDING = 1e-13


def implied_vol(
    option: Option, market: Market, price: Any, *, tol: float = DEFAULT_TOL, workers: int | Executor | None = None
) -> ImpliedVol:
    """The constant volatility at which a call or a put, with any exercise and dividends, is worth `price`.

    Parameters
    ----------
    market : its own vol, if it has one, is not used
    price : the quotes, which broadcast with the option and the market
    tol, workers : as for `price`. A small time value is solved more finely than `tol`.

    Returns
    -------
    ImpliedVol
        `.vol` and its estimated `.error`, the `.iterations`, and a `.status`. Where that is not "ok" the vol is NaN:
        "below intrinsic value" (less than the value with no volatility), "above the upper bound", or "does not
        determine a volatility" (the error would exceed 0.1% of the vol, or 1000·tol of it if that is more).

    Examples
    --------
    >>> found = implied_vol(Option("put", 100, 1.0), Market(spot=100, rate=0.05), price=[5.57, 99])
    >>> found.vol.round(4), found.status.tolist()
    (array([0.1999,    nan]), ['ok', 'above the upper bound'])
    """
    price = numbers("price", price)
    batch, shape = flatten(option, market, vol=0.0, price=price)
    if option.barrier or option.payoff != "vanilla":
        named = "a barrier" if option.barrier else "a custom payoff" if callable(option.payoff) else "a digital payoff"
        raise InputError(f"implied_vol does not support {named}, whose value need not rise with the vol")
    quotes = np.broadcast_to(price, shape).ravel()
    vol, error, count, status, missed = share_out(partial(_invert, Settings(tol)), batch, workers, 5, quotes)
    if missed.any():
        warn(f"tol={tol:g} was not reached for {missed.sum():.0f} of {batch.size} quotes; see .error for each vol")
    return ImpliedVol(*(shaped(row, shape) for row in (vol, error, count.astype(int), STATUSES[status.astype(int)])))


@np.errstate(all="ignore")
def _invert(settings: Settings, batch: Batch, quote: Array) -> Array:
    least, most = results_of(settings, 2, batch)[0], ceiling(batch)
    most = np.where((batch.expiry > 0) & (batch.spot > 0), np.maximum(most, least), least)
    slack = _ROUNDING * batch.scale
    results = np.zeros((5, batch.size))
    results[:2] = np.nan
    results[3] = np.select([quote < least - slack * (least > 0), quote > most + slack], [_BELOW, _ABOVE], _UNDETERMINED)
    between = (quote > least + slack) & (quote < most - slack)

    # A small time value needs a finer solve. Next to an exercise boundary that is dear, and seldom needed.
    fine = np.minimum(
        np.maximum(100 * (quote - least) / batch.scale, (MIN_TOL if batch.plain else 1e-9) / settings.tol), 1
    )
    dear = may_exercise(batch) & (batch.intrinsic(batch.spot) > 0) & (fine < 1)
    for tried, allowance in ((between, np.where(dear, 1, fine)), (between & dear, np.maximum(fine, 0.03))):
        which = np.flatnonzero(tried & (results[3] != _OK))
        if len(which):
            search = _Search(settings, *take([batch._replace(allowance=allowance), quote, least, results[2]], which))
            results[:, which] = search.run()
    return results


class _Search:
    """The root of a `misfit` in z = log(σ√T). It is a difference of square roots of time values, to be straighter."""

    def __init__(self, settings: Settings, batch: Batch, quote: Array, least: Array, count: Array) -> None:
        self.settings, self.batch, self.quote, self.least, self.count = settings, batch, quote, least, count
        self.error = np.zeros(batch.size)  # of the latest price
        # The latest z whose misfit stood well clear of that error, and its misfit.
        self.aside = np.full((2, batch.size), np.nan)

    def misfit(self, z: Array, which: Array) -> Array:
        batch, quote, least = take([self.batch, self.quote, self.least], which)
        value, error = results_of(self.settings, 2, batch._replace(vol=np.exp(z) / np.sqrt(batch.expiry)))
        misfit = np.sqrt(np.maximum(value - least, 0)) - np.sqrt(quote - least)
        self.count[which] += 1
        self.error[which] = error
        clear = np.abs(value - quote) > 4 * error
        self.aside[:, which[clear]] = z[clear], misfit[clear]
        return np.where(np.abs(value - quote) < 0.02 * error, 0, misfit)

    def bracket(self) -> tuple[Array, Array]:
        """Two values of z about each root, and their misfits: from the first guess, in ever longer steps."""
        guess, slope = _first_guess(self.batch, self.quote, self.least)
        which = np.arange(self.batch.size)
        z, misfits = np.array([guess, guess]), np.array([self.misfit(guess, which)] * 2)
        step = np.where(misfits[0] > 0, -1, 1) * np.fmin(np.fmax(1.3 * np.abs(misfits[0]) / slope, 1e-3), 0.5)
        while len(which):
            z[0, which], misfits[0, which] = z[1, which], misfits[1, which]
            z[1, which] = np.clip(z[0, which] + step[which], _LOWEST, _HIGHEST)
            misfits[1, which] = self.misfit(z[1, which], which)
            step *= 2.5
            which = np.flatnonzero((misfits[0] * misfits[1] > 0) & (z[1] > _LOWEST) & (z[1] < _HIGHEST))
        return z, misfits

    def run(self) -> Array:
        ends, known = self.bracket()

        def misfit(z: Array, which: Array) -> Array:
            at_end = z == ends[:, which]
            return (
                np.where(at_end[0], known[0, which], known[1, which])
                if at_end.any(axis=0).all()
                else self.misfit(z, which)
            )

        # Chandrupatla's method: inverse quadratic interpolation where it is safe, and bisection elsewhere.
        tolerances = {"xatol": 0.1 * self.settings.tol, "xrtol": 0, "fatol": 0}
        root = find_root(
            misfit, tuple(np.sort(ends, axis=0)), args=(np.arange(self.batch.size),), tolerances=tolerances
        )
        time_value = self.quote - self.least
        blur = np.sqrt(time_value) - np.sqrt(time_value - self.error) + np.abs(root.f_x)
        doubt = 1.5 * blur * np.abs((self.aside[0] - root.x) / self.aside[1])
        ok = root.success & (doubt <= np.clip(1e3 * self.settings.tol, 1e-3, 0.1))
        vol = np.where(ok, np.exp(root.x) / np.sqrt(self.batch.expiry), np.nan)
        missed = ok & (self.error > self.settings.tol * self.batch.scale)
        return np.array([vol, doubt * vol, self.count, np.where(ok, _OK, _UNDETERMINED), missed])


def _first_guess(batch: Batch, quote: Array, least: Array) -> tuple[Array, Array]:
    """z to about 1% by Black's formula, which knows nothing of early exercise, and the misfit's slope there."""
    share = np.maximum(prepaid_forward(batch), 0.01 * batch.spot)
    cash = batch.strike * np.exp(-batch.span(batch.today, batch.expiry).interest)
    time_value = quote - np.minimum(np.maximum(batch.sign * (share - cash), 0), least)
    small, large, z = np.minimum(share, cash), np.maximum(share, cash), np.full(batch.size, (_LOWEST + _HIGHEST) / 2)
    for step in (_HIGHEST - _LOWEST) / 2.0 ** np.arange(2, 13):
        d = np.log(small / large) * np.exp(-z) + np.exp(z) / 2
        z = z + np.where(small * ndtr(d) - large * ndtr(d - np.exp(z)) < time_value, step, -step)
    return z, small * np.exp(z - d**2 / 2) / np.sqrt(8 * np.pi * (quote - least))
