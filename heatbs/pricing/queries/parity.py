"""Put–call parity, as a check on two separate solves; and the other values that hold at any vol."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from ...common.arrays import Array, Mask
from ...contracts import Option
from ...market import Market
from ...path_payoffs import Asian
from ...results import Parity
from ...traits import MODELS, Trait, refuse_others
from ..batches import in_chunks
from ..contracts.options import contract_of, translate
from ..plan.periods import Periods, periods_of
from ..price import evaluate
from ..problem import CHOICES, Claim, State
from ..settings import DEFAULT_TOL, Grid, Settings
from ..valuation import Valuation, Wanted

_ACCEPTED = {
    Trait.AMERICAN,
    Trait.BERMUDAN,
    Trait.DIGITAL,
    Trait.ARITHMETIC_ASIAN,
    Trait.GEOMETRIC_ASIAN,
    Trait.CURVES,
    Trait.FUTURES,
    *MODELS,
    Trait.CASH_DIVIDENDS,
    Trait.FRACTIONAL_DIVIDENDS,
}
_ROUNDING = 8 * np.finfo(float).eps
# Chosen: the times in a period at which to look for a discount's extremes, if the rate or the yield changes.
_MOMENTS = 129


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

    C and P are their values, and E is the strike.

    With early exercise it tests the bounds S·e^(−qT) − E ≤ C − P ≤ S − E·e^(−rT), in a form that holds for negative
    rates and dividends too. For digitals, C + P must be the value of what they pay. For Asians, C − P must be that of
    the mean less the strike, or of the share less the mean if the strike floats. The keywords are `price`'s.

    Examples
    --------
    >>> check_parity(Option("put", 100, 1.0), Market(spot=100, rate=0.05, vol=0.2)).ok
    True
    """
    contract, settings = contract_of(option, market), Settings(tol, grid, frame)
    option, market, _ = contract
    refuse_others(option, market, _ACCEPTED, "put–call parity does not hold for {}")

    def both(**terms: str) -> list[Valuation]:
        states = (translate(contract.changed(kind=kind, **terms)) for kind in ("call", "put"))
        return [evaluate(each, contract.layout.shape, settings, workers, Wanted.PRICE) for each in states]

    state, strike, (call, put) = translate(contract), contract.row(option.strike), both()
    with np.errstate(all="ignore"):
        if option.exercise != "european":
            lower, upper, error = in_chunks(_bounds, state, strike)
        elif isinstance(option.payoff, Asian):
            lower, error = _mean_forward(translate(contract.changed(kind="call")))
            upper = lower
        elif option.payoff == "cash":
            lower = upper = np.exp(-state.life.interest)
            error = 0 * lower
        else:
            lower, error = _forward(state, strike * (option.payoff == "vanilla"), partial(both, payoff="asset"))
            upper = lower
    found = call.value + put.value if option.payoff in ("cash", "asset") else call.value - put.value
    residual = found - np.clip(found, lower, upper)
    error = error + call.error + put.error + _ROUNDING * (state.scale + np.abs(call.value) + np.abs(put.value))
    rows = (call.value, put.value, lower, upper, residual, error, abs(residual) <= error)
    return Parity._from_rows(rows, contract.layout)


def _forward(state: State, strike: Array, asset_digitals: Callable[[], list[Valuation]]) -> tuple[Array, Array]:
    """Today's value of a share less the strike at expiry, and its error."""
    (share, ruined), cash = in_chunks(_share, state), strike * np.exp(-state.life.interest)
    error = _ROUNDING * (np.abs(share) + np.abs(cash))
    if ruined.any():
        above, below = asset_digitals()
        share, error = np.where(ruined, above.value + below.value, share), error + ruined * (above.error + below.error)
    return share - cash, error


def _share(state: State) -> tuple[Array, Mask]:
    """Today's value of a share at expiry; and whether a dividend can take all of the spot, so that this is wrong."""
    return prepaid_forward(state), prepaid_forward(state, lowest=True) < state.coordinate.least_spot


def _mean_forward(call: State) -> tuple[Array, Array]:
    """Today's value of what an Asian call would pay if it had to be exercised, and its error."""
    assert call.numeraire
    reduced, claim = call.numeraire.state, call.numeraire.state.terminal
    assert isinstance(claim, Claim)
    return claim.line(reduced.spot), _ROUNDING * (np.abs(reduced.spot) + np.abs(claim.cash))


def _bounds(state: State, strike: Array) -> tuple[Array, Array, Array]:
    """Whenever the one option is exercised, it pays at most the other plus a forward contract."""
    (least_cash, least_share), (most_cash, most_share) = _discount_range(state)
    kept = np.maximum(prepaid_forward(state), 0) * np.exp(state.life.payout)
    lower, upper = kept * least_share - strike * most_cash, state.spot * most_share - strike * least_cash
    return lower, upper, _ROUNDING * (np.abs(lower) + np.abs(upper))


def prepaid_forward(state: State, lowest: bool = False) -> Array:
    """Today's value of a share at expiry, if dividends could take the spot below zero; or that on the `lowest` path."""
    if not state.dividends:
        return state.spot * np.exp(-state.life.payout)
    share, dividends = state.spot, periods_of(state).dividends
    span = state.rates.span(state.today, dividends.time)
    fall = state.equation.deepest_fall(span) if lowest else 0
    paid = np.where(dividends.cash > 0, dividends.cash * np.exp(span.payout - span.interest + fall), 0)
    for p in np.flatnonzero(dividends.moves.any(axis=1)):
        share = dividends.keep[p] * share - paid[p]
    return share * np.exp(-state.life.payout)


def _discount_range(state: State) -> tuple[Array, Array]:
    """The least and the most that e^(−∫r) and e^(−∫q) are during the life, each as [2, batch]."""
    times = np.vstack([_moments(state, state.today, state.expiry), periods_of(state).end])
    span = state.rates.span(state.today, times)
    discounts = np.exp([-span.interest, -span.payout])
    return discounts.min(axis=1), discounts.max(axis=1)


def ceiling(state: State, claim: Claim, periods: Periods) -> Array:
    """What a call or a put tends to as a Black–Scholes vol grows: the share or the strike, taken at the best time."""
    after = state.spot * np.cumprod(periods.dividends.keep, axis=0)

    def worth(t: Array, share: Array) -> Array:
        span = state.rates.span(state.today, t)
        return np.where(claim.side > 0, share * np.exp(-span.payout), claim.edge * np.exp(-span.interest))

    best = np.maximum(worth(state.expiry, after[-1]), (periods.due(*CHOICES) * worth(periods.end, after)).max(axis=0))
    if not state.exercise:
        return best
    shares = np.vstack([state.spot, after[:-1]])
    if state.rates.steady:  # each period's best time is one of its ends
        return np.maximum(best, worth(np.array([periods.start, periods.end]), shares).max(axis=(0, 1)))
    for start, end, share in zip(periods.start, periods.end, shares, strict=True):
        best = np.maximum(best, worth(_moments(state, start, end), share).max(axis=0))
    return best


def _moments(state: State, start: Array, end: Array) -> Array:
    """Times at which to look for a discount's extremes. With a constant rate they are at the ends."""
    gone = np.linspace(0, 1, 2 if state.rates.steady else _MOMENTS)[:, None]
    return (1 - gone) * start + gone * end
