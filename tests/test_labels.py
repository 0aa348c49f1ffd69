"""Inputs are paired by position, so pandas and xarray labels that say otherwise must not pass in silence."""

import copy
import gc
import pickle
import sys
from dataclasses import asdict, fields, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import heatbs as hb
from heatbs import heat
from heatbs.book import price_book
from heatbs.common import labels

PUT, MARKET = hb.Option("put", 100, 1), hb.Market(100, 0.05, 0.2)
# Solved on first use, or every worker would compile the solver as it collects the tests.
solution, rod = cache(lambda: hb.solve(PUT, MARKET)), cache(lambda: heat.solve(np.sin, (0, np.pi), 1))
STRIKES = pd.Series({"A": 200, "B": 12}).rename_axis("ticker")
BOOK = {"kind": "put", "strike": 100, "expiry": 1, "spot": 100, "rate": 0.05, "vol": 0.2}

# Each place where two inputs meet. Both are numbers near 0.1.
MEETINGS = {
    "option": lambda a, b: hb.Option("put", a, b),
    "kind": lambda a, b: hb.Option(a.map(lambda _: "put"), b, 1),
    "market": lambda a, b: hb.Market(a, b),
    "barrier": lambda a, b: hb.Barrier(a, b + 1),
    "option and barrier": lambda a, b: hb.Option("put", a, 1, barrier=hb.Barrier(b)),
    "dividend": lambda a, b: hb.Dividend(a, b),
    "market and dividend": lambda a, b: hb.Market(a, 0.05, dividends=[hb.Dividend(0.5, b)]),
    "curve": lambda a, b: hb.Curve(a, b),
    "price": lambda a, b: hb.price(hb.Option("put", a, 1), hb.Market(b, 0.05, 0.2)),
    "greeks": lambda a, b: hb.greeks(hb.Option("put", a, 1), hb.Market(b, 0.05, 0.2)),
    "parity": lambda a, b: hb.check_parity(hb.Option("put", a, 1), hb.Market(b, 0.05, 0.2)),
    "formula": lambda a, b: hb.closed_form(hb.Option("put", a, 1), hb.Market(b, 0.05, 0.2)),
    "quotes": lambda a, b: hb.implied_vol(hb.Option("put", a, 1), MARKET, b),
    "replaced": lambda a, b: replace(hb.Market(a, 0.05), vol=b),
    "pickled": lambda a, b: replace(pickle.loads(pickle.dumps(hb.Market(a, 0.05))), vol=b),
    "rows of a list": lambda a, b: hb.Market([a, b], 0.05),
    "a table's columns": lambda a, b: hb.Market(a.to_frame().T, b),
    "solution": lambda a, b: solution().value(a, b),
    "transform": lambda a, b: solution().transform.far_field("put", a, b),
    "heat solution": lambda a, b: rod()(a, b),
    "heat ends": lambda a, b: heat.solve(0, (0, 1), 1, diffusivity=a, left=heat.Dirichlet(b), damping=2),
    "heat batch": lambda a, b: heat.solve(pd.DataFrame(0, a.index, range(101)), (0, 1), 1, diffusivity=b),
    "book": lambda a, b: price_book(pd.DataFrame(BOOK, a.index), dividends=[hb.Dividend(b, 1)]),
}


def series(*index):
    return pd.Series(np.linspace(0.1, 0.2, len(index)), index)


@pytest.mark.parametrize("meet", MEETINGS.values(), ids=MEETINGS)
def test_wherever_inputs_meet_their_labels_are_compared(meet):
    meet(series("A", "B"), series("A", "B"))
    with pytest.raises(hb.InputError, match="same labels in another order"):
        meet(series("A", "B"), series("B", "A"))
    with pytest.warns(hb.LabelWarning, match=r"at 'B' with .* at 'C'"):
        meet(series("A", "B"), series("A", "C"))


def test_the_refusal_names_both_inputs_and_its_advice_works():
    option, spots = hb.Option("call", STRIKES, 1), pd.Series({"B": 12, "A": 200})
    with pytest.raises(hb.InputError, match=r"would pair strike at 'A' with spot at 'B'.*reindex_like"):
        hb.price(option, hb.Market(spots, 0.05, 0.2))
    aligned = hb.price(option, hb.Market(spots.reindex_like(STRIKES), 0.05, 0.2))
    assert aligned.to_frame()["value"].to_dict() == pytest.approx({"A": 20.901167, "B": 1.254070}, abs=1e-4)
    assert hb.price(option, hb.Market(spots.to_numpy(), 0.05, 0.2)).value[0] < 1e-6


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(3),
        pd.Index(["A", "A", "B"]),
        pd.Index([1.5, np.nan, 2.5]),
        pd.Index(["A", 1, None]),
        pd.CategoricalIndex(["A", "B", "C"]),
        pd.date_range("2026-01-02", periods=3, tz="UTC"),
        pd.MultiIndex.from_tuples([("A", 1), ("A", 2), ("B", 1)], names=["ticker", "month"]),
    ],
    ids=lambda index: str(index.dtype),
)
def test_any_kind_of_index(index):
    values = pd.Series([90, 100, 110], index)
    option = hb.Option("put", values, 1)
    frame = hb.price(option, hb.Market(values.set_axis(index.astype(object)), 0.05, 0.2)).to_frame()
    pd.testing.assert_index_equal(frame.index, index)
    with pytest.raises(hb.InputError, match="another order"):
        hb.price(option, hb.Market(values.iloc[::-1], 0.05, 0.2))


def test_a_stretched_series_warns_and_does_not_label_the_result():
    with pytest.warns(hb.LabelWarning):
        result = hb.price(hb.Option("put", series("A"), 1), hb.Market(STRIKES, 0.05, 0.2))
    assert result.to_frame().index.tolist() == ["A", "B"]


def test_xarray_dimensions_are_not_paired_by_position_in_silence():
    strike = xr.DataArray([90, 110], {"strike": [90, 110]})
    expiry = xr.DataArray([0.5, 1], dims="expiry")
    with pytest.warns(hb.LabelWarning, match="'strike' of strike is paired with 'expiry' of expiry"):
        hb.Option("put", strike, expiry)
    with pytest.raises(hb.InputError, match="another order"):
        hb.price(hb.Option("put", strike, 1), hb.Market(strike[::-1], 0.05, 0.2))
    strike, expiry = xr.broadcast(strike, expiry)
    with pytest.warns(hb.LabelWarning):
        hb.Option("put", strike, expiry.T)
    frame = hb.price(hb.Option("put", strike, expiry), MARKET).to_frame()
    assert frame.index.names == ["strike", "expiry"]
    assert frame["value"][110, 0] == hb.price(hb.Option("put", 110, 0.5), MARKET).value


@pytest.mark.parametrize(
    "function", [hb.price, hb.greeks, hb.closed_form, hb.check_parity, lambda *book: hb.implied_vol(*book, 5)]
)
def test_every_result_is_a_frame_of_its_fields(function):
    result = function(hb.Option("put", STRIKES, 1), MARKET)
    assert list(vars(result)) == list(asdict(result)) == [field.name for field in fields(result)]
    for same in (result, copy.deepcopy(result), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(same.to_frame(), pd.DataFrame(vars(result), STRIKES.index))
    pd.testing.assert_frame_equal(function(PUT, MARKET).to_frame(), pd.DataFrame(vars(function(PUT, MARKET)), [0]))
    assert function(replace(PUT, strike=[]), MARKET).to_frame().shape == (0, len(vars(result)))


def test_a_frame_has_a_level_for_each_axis():
    result = hb.price(hb.Option("put", STRIKES, [[0.5], [1], [2]]), MARKET)
    table = result.to_frame()["value"].unstack()
    pd.testing.assert_frame_equal(table, pd.DataFrame(result.value, columns=STRIKES.index))


def test_a_frame_without_pandas_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    monkeypatch.delitem(sys.modules, "heatbs.frames", raising=False)
    with pytest.raises(ModuleNotFoundError, match=r"pip install 'heatbs\[book\]'"):
        hb.price(hb.Option("put", [90, 100], 1), MARKET).to_frame()


def test_labels_last_no_longer_than_their_owner():
    result = hb.price(hb.Option("put", STRIKES, 1), MARKET)
    key = id(result)
    assert key in labels._noted
    del result
    if key in labels._noted:  # a full collection takes a second
        gc.collect()
    assert key not in labels._noted


def test_a_mask_is_never_dropped():
    kinds = np.ma.array(["call", "put"], mask=False)
    assert hb.price(hb.Option(kinds, 100, 1), MARKET).value == pytest.approx([10.450584, 5.573526], abs=1e-4)
    masked = np.ma.array([90, 100], mask=[False, True])
    for build in (
        lambda: hb.Option(np.ma.array(kinds, mask=masked.mask), 100, 1),
        lambda: hb.Option("put", [masked, masked], 1),
        lambda: hb.price(hb.Option("put", 100, 1, payoff=lambda s: np.ma.log(s - 100)), MARKET),
    ):
        with pytest.raises(hb.InputError, match="masked entries"):
            build()
