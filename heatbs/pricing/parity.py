"""Put–call parity, as a check on two separate solves."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from ..common.arrays import Array, Mask
from ..contracts import Option
from ..market import Market
from ..path_payoffs import Asian
from ..results import Parity
from ..traits import MODELS, Trait, refuse_others
from .engine import evaluate
from .no_arbitrage import discount_range, prepaid_forward
from .plan.periods import periods_of
from .plan.planning import REACH
from .problem import Claim, Problem
from .settings import DEFAULT_TOL, Grid, Settings
from .sharing import in_chunks
from .translation import contract_of, translate
from .valuation import Valuation, Wanted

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
    refuse_others(option, market, _ACCEPTED, "put–call parity does not hold for {}")

    def both(**terms: str) -> list[Valuation]:
        problems = (translate(contract.changed(kind=kind, **terms)) for kind in ("call", "put"))
        return [evaluate(each, contract.layout.shape, settings, workers, Wanted.PRICE) for each in problems]

    problem, strike, (call, put) = translate(contract), contract.row(option.strike), both()
    with np.errstate(all="ignore"):
        if option.exercise != "european":
            lower, upper, error = in_chunks(_bounds, problem, strike)
        elif isinstance(option.payoff, Asian):
            lower, error = _mean_forward(translate(contract.changed(kind="call")))
            upper = lower
        elif option.payoff == "cash":
            lower = upper = np.exp(-problem.life.interest)
            error = 0 * lower
        else:
            lower, error = _forward(problem, strike * (option.payoff == "vanilla"), partial(both, payoff="asset"))
            upper = lower
    found = call.value + put.value if option.payoff in ("cash", "asset") else call.value - put.value
    residual = found - np.clip(found, lower, upper)
    error = error + call.error + put.error + _ROUNDING * (problem.scale + np.abs(call.value) + np.abs(put.value))
    rows = (call.value, put.value, lower, upper, residual, error, abs(residual) <= error)
    return Parity._from_rows(rows, contract.layout)


def _forward(problem: Problem, strike: Array, asset_digitals: Callable[[], list[Valuation]]) -> tuple[Array, Array]:
    """Today's value of a share less the strike at expiry, and its error."""
    (share, wiped), cash = in_chunks(_share, problem), strike * np.exp(-problem.life.interest)
    error = _ROUNDING * (np.abs(share) + np.abs(cash))
    if wiped.any():
        above, below = asset_digitals()
        share, error = np.where(wiped, above.value + below.value, share), error + wiped * (above.error + below.error)
    return share - cash, error


def _share(problem: Problem) -> tuple[Array, Mask]:
    """Today's value of a share at expiry; and whether a dividend can take all of the spot, so that this is wrong."""
    if problem.skew:
        return prepaid_forward(problem), (periods_of(problem).jump.cash.max(axis=0) > 0) & (not problem.signed)
    return prepaid_forward(problem), prepaid_forward(problem, fall=REACH) < 0


def _mean_forward(call: Problem) -> tuple[Array, Array]:
    """Today's value of what an Asian call would pay if it had to be exercised, and its error."""
    assert call.reduction
    reduced, claim = call.reduction.problem, call.reduction.problem.terminal
    assert isinstance(claim, Claim)
    return claim.line(reduced.spot), _ROUNDING * (np.abs(reduced.spot) + np.abs(claim.cash))


def _bounds(problem: Problem, strike: Array) -> tuple[Array, Array, Array]:
    """Whenever the one option is exercised, it pays at most the other plus a forward contract."""
    (least_cash, least_share), (most_cash, most_share) = discount_range(problem)
    kept = np.maximum(prepaid_forward(problem), 0) * np.exp(problem.life.payout)
    lower, upper = kept * least_share - strike * most_cash, problem.spot * most_share - strike * least_cash
    return lower, upper, _ROUNDING * (np.abs(lower) + np.abs(upper))
