"""The volatility at which the solver's price equals a quote.

The search is for z = log(σ√T), where a normal vol σ is in units of the scale. It starts from a formula's guess, which
for a plain European needs only one solve and one step of Newton's.

Otherwise it is Brent's method, for a function that is dear and has an error: inverse quadratic interpolation where that
makes progress, and bisection elsewhere. It stops once the interpolated root is as good as a price, without a solve
there. A trial's misfit is the root of its time value less that of the quote's, and its blur is that misfit's error.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ...common.arrays import Array, Index, Mask, Real
from ...common.checks import choice, numbers_or_nan
from ...common.errors import warn
from ...common.hints import Quotes
from ...common.records import kept, replaced
from ...contracts import Option
from ...market import Market, Model
from ...models import Bachelier
from ...results import ImpliedVol
from ...tiers.each import for_each
from ...tiers.jit import helper
from ...traits import MODELS, Trait, refuse_others
from ...transform import Span, option_in_years
from .. import tuning
from ..batches import share_out
from ..contracts.options import contract_of, translate
from ..plan.periods import Periods, periods_of
from ..plan.planner import contact_of
from ..price import value_of
from ..problem import Claim, State
from ..rollback.known_path import along_known_path
from ..rollback.rules import with_rules_today
from ..settings import DEFAULT_TOL, MIN_TOL, Settings
from ..valuation import Wanted
from .guesses import HIGHEST, LOWEST, Guess, lognormal_guess, normal_guess
from .parity import ceiling, prepaid_forward

_ACCEPTED = {
    Trait.AMERICAN,
    Trait.BERMUDAN,
    Trait.CURVES,
    Trait.FUTURES,
    Trait.CASH_DIVIDENDS,
    Trait.FRACTIONAL_DIVIDENDS,
}
_ACCEPTED |= {*MODELS, Trait.EARLY_BACHELIER}  # the market's own vol is not used
_STATUSES = np.array(
    ["ok", "below intrinsic value", "above the upper bound", "does not determine a volatility", "no quote"]
)
_OK, _BELOW, _ABOVE, _UNDETERMINED, _MISSING = range(5)
# Chosen: a vol is determined if its relative error is within `_UNCERTAINTY`·tol, clipped to the other two numbers.
_UNCERTAINTY, _LEAST_UNCERTAINTY, _MOST_UNCERTAINTY = 1e3, 1e-3, 0.1
_ROUNDING = 1e-13
# Chosen: the n-th step in z is at most n times `_STRIDE`; and the solves after which a search is given up.
_STRIDE, _MOST_SOLVES = 0.5, 40
# Chosen: a difference of this many errors is clear enough to give a sign or a slope. The safety factor on the root's
# error covers what is then left of the slope's.
_CLEAR, _SAFETY = 4, 1.5
# Chosen: interpolation may add this part to the error that the price alone gives the root.
_ADDED = 0.5


class _Inverted(NamedTuple):
    vol: Array
    error: Array
    iterations: Index
    status: Index
    missed: Mask  # whether its last price missed `tol`


class _Goal(NamedTuple):
    """A solve has the state's allowance, and then the `finest` if the error of z still exceeds `uncertainty`."""

    least: Array  # the value with no vol
    time_value: Array  # the quote, less that
    room: Array  # from the quote to the least value or the most, whichever is nearer
    uncertainty: Array
    finest: Array
    vol_unit: Array  # the vol at z = 0


class _Root(NamedTuple):
    z: Array
    uncertainty: Array  # the error of z, or NaN if none was found
    error: Array  # of the last price
    solves: Real


_NO_ROOT = np.array([[np.nan], [np.nan], [0.0], [0.0]])


class _Search(NamedTuple):
    state: State
    goal: _Goal
    guess: Guess
    z: Array  # to be tried next
    steps: Array  # [2, batch]: the lengths of the last two
    bracket: Array  # [2, batch]
    trials: Array  # [3, trial, batch]: each one's z, misfit, and the blur that its price's error gives that; or NaN


class _Quoting(NamedTuple):
    """A convention for quoting vols."""

    no_vol: float | Model
    guess: Callable[..., Guess]
    ceiling: Callable[[State, Claim, Periods], Real]  # what a call or a put tends to as the vol grows
    in_money: bool  # whether the vol is


_QUOTING = {
    "black-scholes": _Quoting(0.0, lognormal_guess, ceiling, in_money=False),
    "bachelier": _Quoting(Bachelier(0.0), normal_guess, lambda *_: np.inf, in_money=True),
}


def implied_vol(
    option: Option,
    market: Market,
    price: Quotes,
    *,
    model: str = "black-scholes",
    tol: float = DEFAULT_TOL,
    workers: int | Executor | None = None,
) -> ImpliedVol:
    """The constant volatility at which a call or a put, with any exercise and dividends, is worth `price`.

    Parameters
    ----------
    market : its own vol, if it has one, is not used
    price : the quotes, which broadcast with the option and the market
    model : "black-scholes", or "bachelier" for the normal vol, with which the spot and the strike may be negative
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
    choice("model", model, _QUOTING)
    option, market = option_in_years(option, market)
    contract = contract_of(option, market, price=quoted, vol=_QUOTING[model].no_vol)
    refuse_others(option, market, _ACCEPTED, "implied_vol does not support {}; it takes a vanilla with no barrier")
    state, quotes = translate(contract), contract.row(quoted)
    found = share_out(partial(_invert, Settings(tol), model), state, workers, quotes)
    found = found or _Inverted(quotes, quotes, quotes.astype(int), quotes.astype(int), quotes > 0)  # of an empty batch
    if missed := np.count_nonzero(found.missed):
        warn(f"tol={tol:g} was not reached for {missed} of {state.size} quotes; see .error for each vol")
    rows = (found.vol, found.error, found.iterations, _STATUSES[found.status])
    return ImpliedVol._from_rows(rows, contract.layout)


@np.errstate(all="ignore")
def _invert(settings: Settings, model: str, state: State, quote: Array) -> _Inverted:
    claim, quoting = state.terminal, _QUOTING[model]
    assert isinstance(claim, Claim)
    if quoting.in_money:  # the vol is found in units of the scale, which a quote at the money bounds
        unit = np.fmax(state.unit, quote)
        state = state._replace(unit=np.where(unit > 0, unit, 1))
    least, most = _range(settings, quoting, state, claim)
    # A small time value needs a finer solve. But next to an exercise boundary that is dear and seldom needed.
    tightest = MIN_TOL if state.is_plain else tuning.TIGHTEST
    dear = bool(state.exercise) and (contact_of(state) > 0) & (claim.line(state.spot) > 0)
    vol_unit = (state.unit if quoting.in_money else 1) / np.sqrt(state.expiry)
    goal, allowance, between = _goal(quote, least, most, state.scale, vol_unit, settings.tol, tightest, dear)
    root = _Root(*_NO_ROOT.repeat(state.size, axis=1))
    if np.count_nonzero(between):
        root = replaced(root, between, _search(settings, quoting, *kept((state, allowance, goal), between)))
    return _Inverted(*_outcome(quote, least, most, state.scale, settings.tol, goal, root))


def _range(settings: Settings, quoting: _Quoting, state: State, claim: Claim) -> tuple[Array, Array]:
    """The value with no vol, and what it tends to as the vol grows."""
    if state.is_plain:
        return _plain_range(claim, state.life, state.spot, state.expiry)
    periods = periods_of(state)
    least = with_rules_today(state, partial(along_known_path, periods=periods, wanted=Wanted.PRICE)).value
    can_move = (state.expiry > 0) & (state.spot > state.coordinate.least_spot)
    return least, np.where(can_move, np.maximum(quoting.ceiling(state, claim, periods), least), least)


@for_each
def _plain_range(claim: Claim, life: Span, spot: float, expiry: float) -> tuple[Real, Real]:
    share, cash = spot * np.exp(-life.payout), claim.edge * np.exp(-life.interest)
    least = np.maximum(claim.side * (share - cash), 0.0)
    return least, (share if claim.side > 0 else cash) if expiry > 0 and spot > 0 else least


@for_each
def _goal(
    quote: Array, least: Array, most: Array, scale: Array, vol_unit: Array, tol: float, tightest: float, dear: bool
) -> tuple[_Goal, Real, bool]:
    """Also its solves' allowance, and whether there can be a vol. If a fine solve is `dear`, it is a last resort."""
    slack, time_value = _ROUNDING * scale, (quote - least) / scale
    fine = np.minimum(np.maximum(time_value / tuning.SMALL_TIME_VALUE, tightest / tol), 1.0)
    last_resort = np.maximum(fine, tuning.LAST_RESORT if time_value > tuning.LOST_TIME_VALUE * tol else 1.0)
    enough = np.minimum(max(_UNCERTAINTY * tol, _LEAST_UNCERTAINTY), _MOST_UNCERTAINTY)
    goal = _Goal(least, quote - least, np.minimum(quote - least, most - quote), enough, last_resort, vol_unit)
    return goal, 1.0 if dear else fine, bool(least + slack < quote < most - slack)


@for_each
def _outcome(
    quote: float, least: float, most: float, scale: float, tol: float, goal: _Goal, root: _Root
) -> tuple[Real, Real, int, int, bool]:
    """The fields of an `_Inverted`."""
    if root.uncertainty <= goal.uncertainty:
        vol = np.exp(root.z) * goal.vol_unit
        return vol, root.uncertainty * vol, int(root.solves), _OK, bool(root.error > tol * scale)
    slack, status = _ROUNDING * scale, _MISSING if np.isnan(quote) else _UNDETERMINED
    if quote < least - slack * (least > 0):
        status = _BELOW
    elif quote > most + slack:
        status = _ABOVE
    return np.nan, np.nan, int(root.solves), status, False


def _search(settings: Settings, quoting: _Quoting, state: State, allowance: Array, goal: _Goal) -> _Root:
    """For quotes that lie between the least value and the most. The state has no vol."""
    terms = state.terminal, state.life, prepaid_forward(state), state.spot, state.unit
    guess, state = quoting.guess(goal.least, goal.time_value, *terms), state._replace(allowance=allowance)
    if not state.is_plain:
        return _by_brent(settings, state, goal, guess, 1)
    # The formula is then for this very contract, so one solve should confirm it.
    (value,), (error,) = value_of(settings, Wanted.PRICE, _with_vol(state, goal, guess.z))
    root, doubtful = _confirmed(value, error, goal, guess)
    if not np.count_nonzero(doubtful):
        return root
    return replaced(root, doubtful, _by_brent(settings, *kept((state, goal, guess), doubtful), 2))


@for_each
def _confirmed(value: Array, error: Array, goal: _Goal, guess: Guess) -> tuple[_Root, bool]:
    """Newton's step to the solver's own root; and whether that is in doubt, as it is if the two prices disagree."""
    gap = value - goal.least - goal.time_value
    step, noise = -gap / guess.vega, error / guess.vega
    uncertainty = _SAFETY * (noise + _bend(guess.remoteness, guess.z) * step**2)
    is_sure = abs(gap) <= _CLEAR * error <= goal.room and uncertainty <= goal.uncertainty
    return _Root(guess.z + step, uncertainty, error, 1.0), not is_sure


def _by_brent(settings: Settings, state: State, goal: _Goal, guess: Guess, solves: int) -> _Root:
    far = np.full(state.size, np.inf)
    steps, bracket, trials = np.array([far, far]), np.array([-far, far]), np.full((3, 3, state.size), np.nan)
    return _improve(settings, _Search(state, goal, guess, guess.z, steps, bracket, trials), solves)


def _with_vol(state: State, goal: _Goal, z: Array) -> State:
    return state.equation.bumped(state, np.exp(z) * goal.vol_unit, 0.0)


def _improve(settings: Settings, now: _Search, solves: int) -> _Root:
    state, goal = now.state, now.goal
    worth, error, final = _solve(settings, now)
    # The square root of a time value is nearly straight in z, even as it leaves an exercise boundary. Behind that
    # boundary it has no slope, so the blur is NaN and the trial gives only a sign.
    gap, misfit = worth - goal.time_value, np.sqrt(worth) - np.sqrt(goal.time_value)
    blur = error / (np.sqrt(worth) + np.sqrt(worth - error))
    trials = _with_trial(now.trials, np.array([now.z, misfit, blur]))
    root, noise, rest = _interpolate(trials, _bend(now.guess.remoteness, now.z))
    sloped, uncertainty = np.isfinite(root), _SAFETY * (noise + rest)
    has_sign = np.abs(gap) > np.where(final, 1, _CLEAR) * error
    low, high = bracket = np.where([has_sign & (gap < 0), has_sign & (gap > 0)], now.z, now.bracket)

    # A price that matches ends the search, unless its slope was taken from afar. Then a probe just aside gives one.
    matched, aside = final & (~has_sign | (high - low <= noise)), _CLEAR * (2 + solves)  # in errors
    settled = final & (rest <= _ADDED * noise) & (uncertainty <= goal.uncertainty)
    settled |= matched & sloped & (np.abs(trials[1, 1]) <= 2 * aside * blur)
    # There is no vol to find if the price cannot be told from a bound, or if a long step hardly moved the price.
    idle = np.where(_are_alike(trials[:, 0], now.trials[:, 0]), now.steps[0], 0)
    over = settled | (matched & ((_CLEAR * error > goal.room) | (idle > 2 * _CLEAR * goal.uncertainty)))
    again = over & ~(settled & (uncertainty <= goal.uncertainty)) & (goal.finest < state.allowance)
    found = _Root(root, np.where(settled, uncertainty, np.nan), error, np.full(state.size, solves, float))

    # Until there is a slope, the step is Newton's, with Black's vega.
    z = _safeguarded(np.where(sloped, root, now.z - gap / now.guess.vega), now, bracket, sloped)
    probe = now.z - np.copysign(np.maximum(aside * np.where(sloped, noise, error / now.guess.vega), _CLEAR * idle), gap)
    z = np.where((matched | ~sloped) & (np.abs(misfit) < aside * blur), probe, z)
    z = np.where(again, np.where(settled, root, now.z), z)
    z = z.clip(now.z - _STRIDE * solves, now.z + _STRIDE * solves).clip(LOWEST, HIGHEST)
    step = np.abs(z - now.z)
    going = (again | (~over & (step > 0))) & (solves < _MOST_SOLVES)
    if not going.any():
        return found
    state = state._replace(allowance=np.where(again, goal.finest, state.allowance))
    steps = np.array([step, np.where(again, np.inf, now.steps[0])])
    then = _Search(state, goal, now.guess, z, steps, bracket, trials)
    return replaced(found, going, _improve(settings, kept(then, going), solves + 1))


def _solve(settings: Settings, now: _Search) -> tuple[Array, Array, Mask]:
    """The time value at z, its error, and whether that is as small as the state asks.

    As in an inexact Newton method, a solve far from the root is loose.
    """
    state, goal, unit = now.state, now.goal, settings.tol * now.state.scale
    loose = tuning.FORCING * np.minimum(now.steps[0], tuning.LONG_STEP) ** 2 * goal.room / unit
    trial = _with_vol(state, goal, now.z)
    (value,), (error,) = value_of(settings, Wanted.PRICE, trial._replace(allowance=np.maximum(loose, state.allowance)))
    return np.maximum(value - goal.least, 0), error, (loose <= state.allowance) | (error <= state.allowance * unit)


def _are_alike(one: Array, other: Array) -> Mask:
    """Whether the misfits of two trials are too close to give a slope."""
    (_, misfit, blur), (_, other_misfit, other_blur) = one, other
    return np.abs(misfit - other_misfit) <= _CLEAR * (blur + other_blur)


def _with_trial(trials: Array, new: Array) -> Array:
    """The new trial, and then the two nearest the root of those that clearly differ from it."""
    others = np.where(_are_alike(new, trials), np.nan, trials)
    nearest = np.argsort(np.abs(others[1]) + others[2], axis=0)[None, :2]  # NaN comes last
    return np.concatenate([new[:, None], np.take_along_axis(others, nearest, axis=1)], axis=1)


@helper
def _bend(remoteness: Array, z: Array) -> Array:
    """About |f″/f′| for Black's misfit f: the sum of its limits at the money, far from it, and at huge vols."""
    return 1 / 2 + remoteness**2 / 2 + np.exp(2 * z) / 4


def _interpolate(trials: Array, bend: Array) -> tuple[Array, Array, Array]:
    """Where the misfit f is 0; how far the new price's error can move that; and how far all else can."""
    z, f, blur = trials
    # Newton's divided differences, of z as a function of f.
    first, other = np.diff(z, axis=0) / np.diff(f, axis=0)
    second = np.where(np.isnan(blur[2]), 0, (other - first) / (f[2] - f[0]))
    first = np.where((first > 0) & np.isfinite(blur[0] + blur[1]), first, np.nan)
    root = z[0] - first * f[0] + second * f[0] * f[1]
    # The secant's error stands for the parabola's. Its slope is off by a part for the bend, which the trials can
    # hide by chance, and a part for the blur.
    bent = exprel(np.maximum(2 * np.abs(second) / first, bend * first) * np.abs(f[1])) - 1
    blurred = (blur[0] + blur[1]) / np.abs(f[1] - f[0])
    return root, first * blur[0], first * ((np.abs(f[0]) + blur[0]) * bent + np.abs(f[0]) * blurred)


def _safeguarded(z: Array, now: _Search, bracket: Array, sloped: Mask) -> Array:
    """Brent's rule: bisect, unless z lies in the bracket and its step is under half of the last but one.

    A bracket that is still open has its middle at infinity, so a measured slope is the better guide there.
    """
    low, high = bracket
    progress = (np.abs(z - now.z) < now.steps[1] / 2) | (sloped & np.isinf(high - low))
    return np.where((low < z) & (z < high) & progress, z, (low + high) / 2)
