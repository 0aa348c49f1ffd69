"""Some of a book's rows, as the pricer takes them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..common.arrays import Array
from ..common.errors import AccuracyWarning, UnitsWarning
from ..common.hints import Function
from ..common.records import by_group
from ..contracts import ROUNDED_UP, Barrier, Option
from ..market import Dividend, Market, Model
from ..path_payoffs import Asian
from ..pricing.contracts.options import contract_of, translate
from ..pricing.problem import State
from ..pricing.queries.parity import prepaid_forward
from .rows.forms import VANILLA
from .rows.meaning import Rows
from .rows.supplies import Curves


def contracts(rows: Rows, vol: Array | Function | Model | None = None) -> tuple[Option, Market]:
    """Some rows of one of the `sorts`, as a batch of vanillas. It is American only if every row is."""
    option = Option(rows.kind, rows.strike, rows.expiry, "american" if rows.american.all() else "european")
    curves = curves_of(rows)
    rate = rows.rate if curves.rate is None else curves.rate
    if len(rows.on_forward) and rows.on_forward.all():
        return option, Market(rows.spot, rate, vol, futures=True)
    dividends = [Dividend(*each) for each in rows.dividends if each[0].any()]
    dividend_yield = rows.dividend_yield if curves.dividend_yield is None else curves.dividend_yield
    return option, Market(rows.spot, rate, vol, dividend_yield, dividends)


def curves_of(rows: Rows) -> Curves:
    """Of rows that are of one sort."""
    return rows.curves[0] if len(rows.curves) else Curves()


def held(rows: Rows, vol: Array) -> tuple[Option, Market]:
    """The same with all their terms, for rows of one form too. A cash digital in it pays 1, in place of its payout."""
    (option, market), exotics = contracts(rows, vol if (curve := curves_of(rows).vol) is None else curve), rows.exotics
    if (form := exotics.form[0]) is VANILLA:
        return option, market
    last = rows.expiry.max() * ROUNDED_UP
    # The form may be that of a longer contract, which is not among these.
    times = form.times and [time for time in form.times if time <= last]
    levels = {side: getattr(exotics, side) for side in form.sides}
    barrier = (
        Barrier(**levels, knock=form.knock, rebate=exotics.rebate / exotics.payout, times=times) if levels else None
    )
    elapsed, so_far = (exotics.elapsed, exotics.so_far) if times is None else (None, None)
    payoff = (
        Asian(times, form.past, elapsed, so_far, form.mean, form.floating) if form.payoff == "asian" else form.payoff
    )
    return replace(option, payoff=payoff, barrier=barrier), market


def share_and_bond(rows: Rows) -> tuple[Array, Array]:
    """Today's values of a share and of a unit of cash, each delivered at expiry. Their ratio is the forward."""
    if not len(rows.kind):
        return rows.spot, rows.spot
    return by_group(lambda _, alike: _share_and_bond(alike, _with_no_vol(alike)), rows.sorts, rows)


def forward_and_rates(rows: Rows) -> tuple[Array, Array, Array]:
    """The forward, and the mean rate and yield of each one's life. A futures price has the rate for its yield."""
    state = _with_no_vol(rows)
    now, has_life = state.rates.at(state.today), rows.expiry > 0
    rates = np.array([now.rate, now.dividend_yield])
    means = rates if state.rates.steady else np.where(has_life, np.array(state.life[1:]) / rows.expiry, rates)
    return np.divide(*_share_and_bond(rows, state)), means[0], means[1]


def _with_no_vol(rows: Rows) -> State:
    return translate(contract_of(*contracts(rows), vol=0.0))


def _share_and_bond(rows: Rows, state: State) -> tuple[Array, Array]:
    bond = np.exp(-state.life.interest)
    return np.where(rows.on_forward, rows.spot * bond, prepaid_forward(state)), bond


@contextmanager
def quietly() -> Iterator[None]:
    """Without the pricer's warnings, since a book says what is wrong in its rows' statuses and its notes."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", AccuracyWarning)
        warnings.simplefilter("ignore", UnitsWarning)
        yield
