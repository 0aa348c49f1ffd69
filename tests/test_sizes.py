"""What is too large is refused before memory is taken, and the rest takes memory in proportion to the batch alone."""

import tracemalloc

import numpy as np
import pytest

import heatbs as hb
from heatbs.pricing.contracts.options import contract_of, translate
from heatbs.pricing.queries import parity
from heatbs.pricing.valuation import Valuation

COLUMN, ROW = np.ones((100_000, 1)), np.ones(100_000)
DAILY = np.arange(1, 253) / 252


def peak_memory(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hb.price(hb.Option("put", COLUMN, 1), hb.Market(ROW, 0, 0.2)), r"strike \(100000, 1\), spot"),
        (lambda: hb.closed_form(hb.Option("put", COLUMN, 1), hb.Market(ROW, 0, 0.2)), "batch of 10,000,000,000"),
        (lambda: hb.implied_vol(hb.Option("put", COLUMN, 1), hb.Market(1, 0), ROW), "limit is 250,000,000"),
        (lambda: hb.Option("put", np.broadcast_to(1.0, 10**10), 1), "strike has 10,000,000,000 entries"),
        (lambda: hb.Option(np.broadcast_to("put", 10**10), 1, 1), "kind has 10,000,000,000 entries"),
        (lambda: hb.Payoff(np.abs, np.arange(10**6)), "breaks must be at most 100,000"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(hb.InputError, match=message):
        make()


@pytest.mark.parametrize("asian", [hb.Asian(DAILY), hb.Asian(DAILY, mean="geometric", floating=True)])
def test_a_batch_of_asians_has_no_table_of_contracts_by_fixings(asian):
    contract = contract_of(
        hb.Option("call", 100, 1.0, payoff=asian), hb.Market(np.linspace(80, 120, 40_000), 0.05, 0.2)
    )
    assert peak_memory(lambda: translate(contract)) < 40_000 * len(DAILY) * 8 / 2


def test_its_parts_join_in_order():
    option, spots = hb.Option("call", 100, 1.0, payoff=hb.Asian(DAILY, mean="geometric")), np.linspace(80, 120, 2500)
    found, exact = (method(option, hb.Market(spots, 0.05, spots / 400)) for method in (hb.greeks, hb.closed_form))
    assert np.all(np.abs(found.vega - exact.vega) <= found.errors.vega)


def test_nor_has_the_parity_of_bermudans_one_by_dates(monkeypatch):
    monkeypatch.setattr(parity, "evaluate", lambda state, *_: Valuation(*np.zeros((2, 1, state.size))))
    book = hb.Option("put", 100, 1.0, DAILY), hb.Market(np.linspace(80, 120, 20_000), 0.05, 0.2)
    assert peak_memory(lambda: hb.check_parity(*book)) < 20_000 * len(DAILY) * 8


def test_a_payoff_with_many_breaks():
    spots = np.linspace(50, 200, 3001)
    table = hb.Payoff(lambda spot: np.interp(spot, spots, np.maximum(spots - 100, 0)), spots)
    market, found = hb.Market(100, 0.05, 0.2), []
    hb.price(hb.Option("call", 100, 1.0, payoff=np.sqrt), market)  # so that loading the solver is not counted
    assert peak_memory(lambda: found.append(hb.price(hb.Option("call", 100, 1.0, payoff=table), market))) < 5e7
    legs = hb.closed_form(hb.Option("call", [100, 200], 1.0), market).value
    assert abs(found[0].value - (legs[0] - legs[1])) <= found[0].error
