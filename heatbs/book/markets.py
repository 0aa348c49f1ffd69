"""Some of a book's rows, as the pricer takes them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..common.arrays import Array
from ..common.errors import AccuracyWarning, UnitsWarning
from ..common.hints import Function
from ..contracts import Option
from ..market import Dividend, Market
from ..pricing.contracts.options import contract_of, translate
from ..pricing.problem import State
from ..pricing.queries.parity import prepaid_forward
from .rows.meaning import Rows


def contracts(rows: Rows, vol: Array | Function | None = None) -> tuple[Option, Market]:
    """The rows as one batch. It is American only if every row is, and likewise on a forward.

    So rows that are to be priced must be alike in both.
    """
    option = Option(rows.kind, rows.strike, rows.expiry, "american" if rows.american.all() else "european")
    if len(rows.on_forward) and rows.on_forward.all():
        return option, Market(rows.spot, rows.rate, vol, futures=True)
    dividends = [Dividend(*each) for each in rows.dividends]
    return option, Market(rows.spot, rows.rate, vol, rows.dividend_yield, dividends)


def share_and_bond(rows: Rows) -> tuple[Array, Array]:
    """Today's values of a share and of a unit of cash, each delivered at expiry. Their ratio is the forward."""
    return _share_and_bond(rows, _with_no_vol(rows))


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
