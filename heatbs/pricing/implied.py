"""The volatility at which the solver's price equals a quote."""

from concurrent.futures import Executor
from functools import partial

import numpy as np

from ..common.arrays import Array
from ..common.checks import numbers_or_nan
from ..common.errors import InputError, warn
from ..common.hints import Quotes
from ..contracts import Option
from ..market import Market
from ..results import ImpliedVol
from .batch import Batch, flatten
from .no_arbitrage import ceiling
from .plan import may_exercise
from .routes import PRICE, results_of
from .settings import DEFAULT_TOL, MIN_TOL, Settings
from .sharing import share_out
from .vol_search import Search

STATUSES = np.array(
    ["ok", "below intrinsic value", "above the upper bound", "does not determine a volatility", "no quote"]
)
_OK, _BELOW, _ABOVE, _UNDETERMINED, _MISSING = range(5)
_COARSE = 30.0
_ROUNDING = 1e-13


def implied_vol(
    option: Option, market: Market, price: Quotes, *, tol: float = DEFAULT_TOL, workers: int | Executor | None = None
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
        "below intrinsic value" (less than the value with no volatility), "above the upper bound", "does not
        determine a volatility" (the error would exceed 0.1% of the vol, or 1000·tol of it if that is more), or
        "no quote" (the price is NaN, None, NA or masked).

    Examples
    --------
    >>> found = implied_vol(Option("put", 100, 1.0), Market(spot=100, rate=0.05), price=[5.57, 99])
    >>> found.vol.round(4), found.status.tolist()
    (array([0.1999,    nan]), ['ok', 'above the upper bound'])
    """
    quoted = numbers_or_nan("price", price)
    batch, layout = flatten(option, market, vol=0.0, price=quoted)
    if option.barrier or option.payoff != "vanilla":
        named = "a barrier" if option.barrier else "a custom payoff" if callable(option.payoff) else "a digital payoff"
        raise InputError(f"implied_vol does not support {named}, whose value need not rise with the vol")
    quotes = np.broadcast_to(quoted, layout.shape).ravel()
    vol, error, count, status, missed = share_out(partial(_invert, Settings(tol)), batch, workers, 5, quotes)
    if missed.any():
        warn(f"tol={tol:g} was not reached for {missed.sum():.0f} of {batch.size} quotes; see .error for each vol")
    return ImpliedVol._from_rows((vol, error, count.astype(int), STATUSES[status.astype(int)]), layout)


@np.errstate(all="ignore")
def _invert(settings: Settings, batch: Batch, quote: Array) -> Array:
    least, most = results_of(settings, PRICE, batch)[0], ceiling(batch)
    most = np.where((batch.expiry > 0) & (batch.spot > 0), np.maximum(most, least), least)
    slack, time_value = _ROUNDING * batch.scale, (quote - least) / batch.scale
    between = (quote > least + slack) & (quote < most - slack)
    search = Search(settings, batch, quote, least)
    enough = np.clip(1e3 * settings.tol, 1e-3, 0.1)

    # A small time value needs a finer solve. But next to an exercise boundary that is dear and seldom needed, and
    # the root is hard to find. So there coarse solves find it first, and the finest are a last resort.
    fine = np.minimum(np.maximum(100 * time_value, (MIN_TOL if batch.plain else 1e-9) / settings.tol), 1)
    dear = between & may_exercise(batch) & (batch.intrinsic(batch.spot) > 0) & (fine < 1)
    search.run(dear, _COARSE)
    search.run(between, np.where(dear, 1, fine))
    search.run(dear & ~(search.doubt <= enough) & (time_value > 10 * settings.tol), np.maximum(fine, 1 / _COARSE))

    ok = search.doubt <= enough
    vol = np.where(ok, np.exp(search.z) / np.sqrt(batch.expiry), np.nan)
    below, above = quote < least - slack * (least > 0), quote > most + slack
    status = np.select([ok, below, above, np.isnan(quote)], [_OK, _BELOW, _ABOVE, _MISSING], _UNDETERMINED)
    return np.array([vol, search.doubt * vol, search.count, status, ok & (search.error > settings.tol * batch.scale)])
