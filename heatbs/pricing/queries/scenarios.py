"""`scenarios`: a contract's value after the spot and the vol have moved, and days have passed."""

from concurrent.futures import Executor

import numpy as np

from ...common.arrays import Array
from ...common.checks import MAX_DATES, Layout, common_layout, numbers, require
from ...common.dates import looks_dated
from ...common.errors import InputError, UnitsWarning, warn
from ...common.hints import Numbers, Times
from ...common.labels import labelled
from ...common.records import joined, take
from ...contracts import Option
from ...dating import in_years, years_until
from ...deals.deal import Deal
from ...market import Market
from ...results import Scenarios
from ...sums import Sum
from ..batches import report
from ..contracts.deals import Priced, stated
from ..contracts.options import Point
from ..ladders import on_ladders
from ..problem import State
from ..settings import DEFAULT_TOL, Settings

_RUNGS = 64  # chosen: the most spots in a ladder, each of which has a copy of the contract's dates
_LARGEST_SHOCK = {"spot": 3.0, "vol": 0.99}  # chosen: beyond these, a percentage is likelier


def scenarios(
    option: Priced,
    market: Market,
    spot: Numbers = 0.0,
    vol: Numbers = 0.0,
    days: Times = 0.0,
    *,
    tol: float = DEFAULT_TOL,
    workers: int | Executor | None = None,
) -> Scenarios:
    """The value of an option, of an array of them, or of a `Deal`, for every spot, vol and day of three lists.

    The spot stands still until the scenario's day, and then jumps. It may jump over a barrier. A day that is past the
    contract's last is taken at that.

    Parameters
    ----------
    spot : shocks to it, as parts of itself; −0.1 is a fall of 10%
    vol : shocks that are added to it, at every time and spot; 0.05 is five points
    days : from today, of 365 to a year; or dates
    tol, workers : as for `price`

    Examples
    --------
    >>> put, market = Option("put", 100, 0.5, "american"), Market(spot=100, rate=0.05, vol=0.2)
    >>> found = scenarios(put, market, spot=[-0.1, 0, 0.1], days=[0, 1])
    >>> found.value[:, 0, 0].round(2), found.theta[1, 0].round(4).item()
    (array([10.67,  4.66,  1.67]), -0.0104)
    """
    if not isinstance(market, Market):
        raise InputError(f"expected a contract and then a Market, got {type(market).__name__}")
    (option, market), settings = in_years(option, market), Settings(tol)
    ahead = np.round(365 * years_until("days", days, market), 9) if looks_dated(days) else days
    shocks = shocks_of(spot, vol, ahead, market._signed)
    layout = stated(option, market)[1]
    value, error = np.zeros((2, *map(len, shocks), *layout.shape))
    for units, part in _parts(option):
        its_value, its_error = _ladders(part, market, layout, shocks, settings, workers)
        value, error = value + units * its_value, error + abs(units) * its_error
    return labelled(Scenarios(*shocks, value, error), layout.axes)


def shocks_of(spot: object, vol: object, days: object, is_normal: bool = False) -> tuple[Array, Array, Array]:
    """The three lists. If the vol `is_normal`, it is in money."""

    def listed(name: str, given: object, least: float | None) -> Array:
        found = np.array(numbers(name, given, least=least), ndmin=1)
        if found.ndim > 1 or not 0 < len(found) <= MAX_DATES:
            raise InputError(f"{name} must be one list of 1 to {MAX_DATES:,} numbers, got shape {found.shape}")
        return found

    moves, advice = listed("the spot's shocks", spot, None), "; a shock is relative, so −0.1 is a fall of 10%"
    require(moves >= -1, "the spot's shocks", "at least -1", moves, advice)
    more_vol = listed("the vol's shocks", vol, None)
    for name, largest in (("spot", moves.max()), ("vol", 0 if is_normal else more_vol.max())):
        if largest > _LARGEST_SHOCK[name]:
            meant = f"If a percentage was meant, pass {largest / 100:g}."
            warn(f"a shock to the {name} is {largest:g}, which means {100 * largest:g}%. {meant}", UnitsWarning)
    return moves, more_vol, listed("days", days, 0)


def _parts(priced: Priced) -> list[tuple[float, Priced]]:
    """Each contract in a sum is taken by itself, so that one which expires first keeps its payoff."""
    if not isinstance(priced, Sum):
        return [(1.0, priced)]
    rest = Sum(priced.cash, tuple(each for each in priced.terms if not isinstance(each[1], Option | Deal)))
    return [*((units, part) for units, part in priced.terms if isinstance(part, Option | Deal)), (1.0, rest)]


def _ladders(
    priced: Priced,
    market: Market,
    layout: Layout,
    shocks: tuple[Array, Array, Array],
    settings: Settings,
    workers: int | Executor | None,
) -> Array:
    """The values and the errors: [2, spot, vol, days, batch...]."""
    moves, more_vol, days = (each.reshape(*each.shape, *[1] * len(layout.shape)) for each in np.ix_(*shocks))
    shape = common_layout(spot=moves, vol=more_vol, days=days, batch=np.broadcast_to(0, layout.shape)).shape
    t = np.minimum(days / 365, min(priced._ending[0], priced._last) if isinstance(priced, Deal) else np.inf)
    whole, _ = stated(priced, market, Point(t, np.asarray(market.spot) * (1 + moves), more_vol))
    _check_vol(market, whole, shape, more_vol)
    size = whole.size // len(moves)
    parts = [take(whole, slice(first * size, (first + _RUNGS) * size)) for first in range(0, len(moves), _RUNGS)]
    found = joined([on_ladders(each, size, settings, workers) for each in parts])
    report(whole, shape, settings, found)
    return np.reshape(found, (2, *shape))


def _check_vol(market: Market, state: State, shape: tuple[int, ...], more_vol: Array) -> None:
    """A local vol has no one least value, and stops at 0 instead."""
    if model := market._model:
        least = np.asarray(model._fields().get("vol", np.inf)) + more_vol
    else:
        curves = state.rates.curves
        least = (state.rates.vol + (curves.vol.least(state.expiry) if curves else 0)).reshape(shape)
    require(
        least.round(12) >= 0, "the vol after a shock", "at least 0", least, "; a shock is added, so −0.05 is 5 points"
    )
