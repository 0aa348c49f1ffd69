"""What release 0.2.0 stored opens whole, and answers as it did. Commit e103708 wrote the files named format2.

Each object is stored beside that release's own answers, as plain numbers.
"""

import dataclasses
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import heatbs as hb
from heatbs.book import price_book, read_book

HERE = Path(__file__).parent


@cache
def stored(name):
    return pickle.loads((HERE / f"{name}.pickle").read_bytes())


def assert_whole(thing):
    """A field that was added since has a value, in this and in all that it holds."""
    if dataclasses.is_dataclass(thing):
        for field in dataclasses.fields(thing):
            assert_whole(getattr(thing, field.name))
    elif isinstance(thing, tuple | list):
        for part in thing:
            assert_whole(part)


CONTRACTS = ["batch", "futures", "curves", "american", "bermudan", "digital", "payoff", "knock-out", "knock-in"]
CONTRACTS += ["window", "asian", "running asian", "lookback", "cev", "bachelier", "local vol", "implied surface"]
RESULTS = ["Price", "Greeks", "GreekErrors", "SecondOrderGreeks", "SecondOrderErrors", "Parity", "ImpliedVol"]


@pytest.mark.parametrize("name", CONTRACTS)
def test_a_contract_and_its_market_price_as_they_did(name):
    old = stored("format2")["contracts"][name]
    assert_whole((old["option"], old["market"]))
    again = hb.price(old["option"], old["market"])
    assert np.all(np.abs(again.value - np.array(old["value"])) <= again.error + np.array(old["error"]))


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_holds_what_it_did(name):
    result, fields = stored("format2")["results"][name]
    assert type(result) is getattr(hb, name)
    assert_whole(result)
    assert repr(result).startswith(name)
    np.testing.assert_equal(result.to_frame()[list(fields)].to_dict("list"), fields)
    if name.endswith("Greeks"):
        errors = stored("format2")["results"][type(result.errors).__name__][1]
        assert result.errors.delta.tolist() == errors["delta"]


def test_a_grid_and_the_heat_solvers_records():
    (grid, value), (rod, u) = stored("format2")["grid"], stored("format2")["rod"]
    assert grid == hb.Grid(64, 16, order=4)
    again = hb.price(hb.Option("put", 100, 1.0), hb.Market(100, 0.05, 0.2, 0.01), grid=grid)
    assert again.value == pytest.approx(value, abs=again.error)
    assert rod(1.0, 0.05) == pytest.approx(u, rel=1e-13)
    assert list(map(vars, stored("format2")["ends"])) == [{"value": 1}, {"value": 2}, {"a": 1, "b": 2, "value": 3}]


@pytest.mark.parametrize("name", ["plain", "fixed grid", "curves", "american", "cev", "asian"])
def test_a_solution_answers_as_it_did(name):
    old = stored("format2-solutions")["solutions"][name]
    for solution in (old["solution"], pickle.loads(pickle.dumps(old["solution"]))):
        assert repr(solution).startswith("Solution(Option(")
        assert solution.value(90, old["t"]) == pytest.approx(old["value"], abs=2 * old["error"])
        assert solution.delta(90, old["t"]) == pytest.approx(old["delta"], abs=max(1e-5, old["error"]))
        if "boundary" in old:
            assert solution.exercise_boundary(0.9) == pytest.approx(old["boundary"], rel=1e-4)
        if "point" in old:  # its transform and its heat solution were stored with it
            assert solution.transform.to_heat(90, 0.7, 12.0) == pytest.approx(old["point"], rel=1e-13)
            assert solution.heat(0.1) == pytest.approx(old["u"], rel=1e-13)


@pytest.mark.parametrize("name", ["flat", "curves", "dividends"])
def test_a_transform_answers_as_it_did(name):
    transform, old = stored("format2-solutions")["transforms"][name]
    assert isinstance(transform, hb.Transform)
    assert transform.alpha == old["alpha"]
    assert transform.to_heat(90, 0.2, 12.0) == pytest.approx(old["point"], rel=1e-13)
    assert transform.from_heat(*old["point"]) == pytest.approx((90, 0.2, 12.0), rel=1e-9)
    assert transform.payoff("put", -0.2) == pytest.approx(old["payoff"], rel=1e-13)
    assert transform.far_field("put", -2.0, 0.01) == pytest.approx(old["far_field"], rel=1e-13)


@pytest.mark.skipif(sp.__version__.startswith("1.13"), reason="it holds the pickles of SymPy 1.14")
def test_a_reduction_and_a_normal_form_still_solve():
    """Black and Scholes's equation, and V_t + ½σ²S·V_SS = 0. A share solves both."""
    reduction, form = (stored("format2-reduction")[name] for name in ("reduction", "normal_form"))
    S, r, sigma, T = sp.symbols("S r sigma T")
    assert str(reduction).endswith("4 of 4 steps passed.")
    assert reduction.formula(S) == S
    assert reduction.solve(S, {r: 0.05, sigma: 0.2, T: 1})(90, 0) == pytest.approx(90, rel=1e-8)
    assert not form.reducible
    assert form.solve(S, {sigma: 2, T: 1})(90, 0) == pytest.approx(90, rel=1e-8)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_priced_book_is_read_and_priced_as_it_was(suffix):
    old = pd.read_csv(HERE / "format2-book.csv")
    again = price_book(read_book(HERE / f"format2-book.{suffix}"), spot=101.25, rate=0.0425, date="2026-01-02")
    assert again["status"].tolist()[:3] == old["status"].tolist()[:3] == ["ok"] * 3
    assert again["status"].iloc[3].endswith("is before the valuation date")
    for name in old.loc[:, "model_value":].columns.drop(["status", "note"]):
        np.testing.assert_allclose(pd.to_numeric(again[f"input_{name}"]), old[name], rtol=1e-13, err_msg=name)
        np.testing.assert_allclose(again[name], old[name], rtol=1e-4, atol=1e-4, err_msg=name)
