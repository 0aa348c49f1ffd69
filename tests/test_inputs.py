from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import heatbs as hb
from heatbs.book import price_book

OPTION, MARKET = {"kind": "put", "strike": 100, "expiry": 1}, {"spot": 100, "rate": 0.05, "vol": 0.2}


def run(function=hb.price, **changes):
    option = hb.Option(**{name: changes.pop(name, value) for name, value in OPTION.items()})
    market = hb.Market(**{name: changes.pop(name, value) for name, value in MARKET.items()})
    return function(option, market, **changes)


@pytest.mark.parametrize("field", ["strike", "expiry", "spot", "rate", "vol", "tol"])
@pytest.mark.parametrize("bad", [np.nan, np.inf, "100", True, 1j, np.datetime64("2026-01-01"), [[1], [1, 2]], {}])
def test_what_is_not_a_finite_number_is_refused_by_name(field, bad):
    with pytest.raises(hb.InputError, match=field):
        run(**{field: bad})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strike": -1}, "strike must be at least 0, got -1.0"),
        ({"expiry": -1}, "expiry must be at least 0, got -1.0"),
        ({"spot": [1, -2, -3]}, "spot must be at least 0, got -2.0 at index 1"),
        ({"vol": [[0.1], [np.nan]]}, r"vol must be finite, got nan at index \(1, 0\)"),
        ({"spot": [1, "a"]}, "spot must be a number, got 'a' at index 1"),
        ({"spot": pd.Series([1, None], dtype="Int64")}, "spot must be .* at index 1"),
        ({"spot": np.ma.array([1, 2], mask=[0, 1])}, "masked"),
        ({"kind": "straddle"}, "kind must be 'call' or 'put', got 'straddle'"),
        ({"kind": ["call", None]}, "got None at index 1"),
        ({"strike": [1, 2], "expiry": [1, 2, 3]}, r"strike \(2,\), expiry \(3,\)"),
        ({"strike": [1, 2], "spot": [1, 2, 3]}, r"strike \(2,\), spot \(3,\)"),
        ({"tol": 1e-15}, "tol must be from 1e-12 to 0.1"),
        ({"frame": "moving"}, "frame must be 'auto' or 'fixed'"),
        ({"grid": (100, 100)}, "grid must be a Grid"),
        ({"workers": 0}, "workers must be"),
        ({"vol": 3, "expiry": 1000}, "vol × √expiry"),
        ({"rate": -0.1, "expiry": 9000}, "overflows"),
    ],
)
def test_messages_name_the_field_the_value_and_the_index(changes, message):
    with pytest.raises(hb.InputError, match=message):
        run(**changes)


@pytest.mark.parametrize("grid", [(10**9, 10), (10, 10**9), (10**5, 10**5), (0, 10), (100.5, 10), (100, 100, 3)])
def test_a_grid_past_the_limits_is_refused_when_built(grid):
    with pytest.raises(hb.InputError):
        hb.Grid(*grid)


@pytest.mark.parametrize(
    ("field", "value", "meant"), [("vol", 20, "0.2"), ("rate", 5, "0.05"), ("rate", -0.6, "-0.006")]
)
def test_a_percentage_draws_a_warning_and_is_priced_as_given(field, value, meant):
    with pytest.warns(hb.UnitsWarning, match=f"If a percentage was meant, pass {meant}"):
        solved, exact = (run(function, **{field: value}) for function in (hb.price, hb.closed_form))
    assert solved.value == pytest.approx(exact.value, abs=1e-4)


@pytest.mark.parametrize(
    ("field", "last", "beyond"),
    [
        ("rate", -0.1, -0.11),
        ("rate", 0.3, 0.31),
        ("dividend_yield", -0.1, -0.6),
        ("dividend_yield", 0.2, 0.21),
        ("vol", 3, 3.1),
    ],
)
def test_a_number_a_curve_a_function_and_a_book_are_held_to_one_range(field, last, beyond):
    def priced(term, function):
        return function(hb.Option(**OPTION), hb.Market(**MARKET | {field: term}))

    def book(value):
        return price_book(pd.DataFrame(OPTION | MARKET | {field: [value]}))

    for form in (float, lambda x: [0.01, x], lambda x: hb.Curve([0.5, 1], [0.01, x]), lambda x: lambda t: x * t):
        for function in (hb.price, hb.closed_form):
            priced(form(last), function)
            with pytest.warns(hb.UnitsWarning, match=f"{field} .*{beyond}"):
                priced(form(beyond), function)
    assert book(last)["status"][0] == "ok"
    with pytest.raises(hb.InputError, match="looks like a percentage"):
        book(beyond)


def test_scalars_give_floats_and_arrays_broadcast():
    assert {type(value) for value in vars(run(hb.greeks, spot=Decimal(100), kind=" Put")).values()} == {float}
    result = run(kind=pd.Series(["call", "put"]), strike=[[90], [100], [110]], vol=pd.Series([0.3, 0.2]))
    assert result.value.shape == result.error.shape == (3, 2)
    assert result.value[1, 1] == run().value


@pytest.mark.parametrize("function", [hb.price, hb.greeks, hb.check_parity, hb.closed_form])
@pytest.mark.parametrize("empty", [{"spot": []}, {"kind": []}])
def test_an_empty_batch_gives_empty_results(function, empty):
    assert {value.shape for value in vars(run(function, **empty)).values()} == {(0,)}


def test_inputs_are_frozen_and_copied():
    strikes = np.array([90.0, 100.0])
    option = hb.Option("put", strikes, 1)
    strikes[0] = -1
    assert option.strike[0] == 90
    with pytest.raises(AttributeError):
        option.strike = 1


def test_results_are_readable():
    assert repr(hb.Price(5.573526022, 1.234e-6)) == "Price(value=5.573526, error=1.2e-06)"
    assert len(repr(run(hb.greeks, spot=np.arange(1.0, 1000)))) < 800
