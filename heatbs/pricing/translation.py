"""From an option and its market to a problem. No later stage asks what the contract was."""

import numpy as np

from ..common.arrays import Real
from ..common.checks import Layout, common_layout
from ..common.errors import InputError
from ..contracts import Option
from ..market import Market, Model
from ..traits import check_path_payoff
from .features.contract import Contract, featured
from .features.payoffs import is_per_share, terminal_value
from .features.skew import skewed
from .models.black_scholes import BlackScholes
from .problem import Problem
from .schedules import warn_of_schedules


def contract_of(option: Option, market: Market, **others: Real | Model) -> Contract:
    """`others` broadcast with the two, and take the place of any field of the same name."""
    if not isinstance(option, Option) or not isinstance(market, Market):
        given = f"{type(option).__name__} and {type(market).__name__}"
        raise InputError(f"expected an Option and then a Market, got {given}")
    contract = Contract(option, market, Layout((), ()))
    option, market, _ = contract.changed(**others) if others else contract
    fields = {**option._fields(), **market._fields(), **others}
    if (layout := common_layout(**fields)).shape:
        warn_of_schedules(option, market, fields)
    return Contract(option, market, layout)


def translate(contract: Contract, today: Real = 0.0, spot: Real | None = None) -> Problem:
    """The value is wanted at this time and spot, which by default is the market's."""
    option, row, per_share = contract.option, contract.row, is_per_share(contract)
    if not contract.market._signed:
        option._check_signs(contract.market.spot)
    check_path_payoff(option, contract.market)
    problem = Problem(
        spot=row(contract.market.spot if spot is None else spot),
        today=row(today),
        expiry=row(option.expiry),
        model=_model(contract),
        terminal=terminal_value(contract),
        unit=row(option.strike if per_share else 1.0),
        per_share=per_share,
    )
    if law := contract.market._model:
        problem = skewed(problem, contract, law)
    problem = featured(problem, contract)
    if law and not law._smooth:
        from .plan.calendar import with_calendar  # SciPy's interpolation is slow to import

        return with_calendar(problem)
    return problem


def _model(contract: Contract) -> BlackScholes:
    market = contract.market
    if market.vol is None:
        raise InputError("the Market has no vol; give it one, or find it from a price with implied_vol")
    payout = market.rate if market.futures else market.dividend_yield
    terms = {"rate": market.rate, "dividend_yield": payout, "vol": 0.0 if market._model else market.vol}
    functions = {name: term for name, term in terms.items() if callable(term)}
    rate, dividend_yield, vol = (contract.row(0.0 if name in functions else term) for name, term in terms.items())
    if not functions:
        return BlackScholes(rate, dividend_yield, vol, futures=market.futures)
    from .models.curves import curves_of  # SciPy's interpolation is slow to import

    curves = curves_of(functions, np.max(contract.option.expiry, initial=0))
    return BlackScholes(rate, dividend_yield, vol, curves, market.futures)
