from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb

PUT, MARKET = hb.Option("put", 100, 1), hb.Market(100, 0.05, 0.2)
BARRIER = {"barrier": hb.Barrier(lower=80)}
ONE_TOUCH = {"exercise": "american", "payoff": "cash"}


@pytest.mark.parametrize(
    ("terms", "conditions", "feature"),
    [
        ({"exercise": "american"}, {}, "American exercise"),
        ({"exercise": [0.5]}, {}, "Bermudan exercise"),
        ({"payoff": np.sqrt}, {}, "a custom payoff"),
        ({"exercise": [0.5], "payoff": "cash"}, {}, "Bermudan exercise"),
        ({"exercise": "american"} | BARRIER, {}, "American exercise"),
        (ONE_TOUCH | BARRIER, {}, "a one-touch with a barrier"),
        (ONE_TOUCH, {"rate": hb.Curve([1], [0.02])}, "a one-touch with curves"),
        (ONE_TOUCH, {"dividends": hb.Dividend(0.5, fraction=0.02)}, "a one-touch with fractional dividends"),
        (ONE_TOUCH, {"vol": hb.Bachelier(20)}, "a one-touch with the Bachelier model"),
        ({"payoff": hb.Asian()}, {}, "an arithmetic Asian"),
        ({"barrier": hb.Barrier(80, 120, times=[0.5])}, {}, "a barrier watched on dates"),
        ({"barrier": hb.Barrier(80, end=0.5)}, {}, "a barrier watched in a window"),
        ({"barrier": hb.Barrier(80, 120)}, {"vol": hb.Curve([1], [0.2])}, "a barrier with curves"),
        (BARRIER, {"dividends": hb.Dividend(0.5, fraction=0.02)}, "a barrier with dividends"),
        (BARRIER, {"dividends": hb.Dividend(0.5, cash=2)}, "a barrier with dividends"),
        (BARRIER, {"rate": lambda t: 0.05}, "a barrier with curves"),
        (BARRIER, {"vol": hb.Curve([1], [0.2])}, "a barrier with curves"),
        (BARRIER, {"dividend_yield": hb.Curve([1], [0.02])}, "a barrier with curves"),
        ({}, {"vol": hb.LocalVol(np.hypot)}, "a local vol"),
        ({}, {"vol": hb.LocalVol.from_implied(np.hypot)}, "a local vol"),
        (BARRIER, {"vol": hb.CEV(0.2, 0.5, 100)}, "a barrier under CEV, Bachelier or a local vol"),
        ({}, {"vol": hb.Bachelier(20), "rate": hb.Curve([1], [0.02])}, "curves under CEV"),
        ({}, {"vol": hb.Bachelier(20), "dividends": hb.Dividend(0.5, fraction=0.02)}, "dividends under CEV"),
        ({}, {"dividends": hb.Dividend(1, cash=2)}, "cash dividends"),
        ({"expiry": [0.1, 1]}, {"dividends": hb.Dividend(0.5, cash=2)}, "cash dividends"),
    ],
)
def test_a_contract_with_no_formula_is_named(terms, conditions, feature):
    with pytest.raises(hb.InputError, match=f"^no closed form for {feature}.*; use `price`"):
        hb.closed_form(replace(PUT, **terms), replace(MARKET, **conditions))


@pytest.mark.parametrize("payoff", [hb.Asian(mean="geometric"), hb.Lookback()])
@pytest.mark.parametrize(
    ("conditions", "feature"),
    [
        ({"dividends": hb.Dividend(0.5, fraction=0.02)}, "fractional dividends"),
        ({"vol": hb.CEV(0.2, 0.5, 100)}, "the CEV model"),
    ],
)
def test_a_path_payoff_refuses_dividends_and_models(payoff, conditions, feature):
    advice = "numbers or curves" if isinstance(payoff, hb.Asian) else "a constant rate"
    with pytest.raises(hb.InputError, match=f"payoff is not supported with {feature}.*; use .*{advice}"):
        hb.closed_form(replace(PUT, payoff=payoff), replace(MARKET, **conditions))


@pytest.mark.parametrize("pricer", [hb.closed_form, hb.price])
def test_a_lookback_refuses_curves(pricer):
    with pytest.raises(hb.InputError, match="Lookback payoff is not supported with curves; use a constant rate"):
        pricer(replace(PUT, payoff=hb.Lookback()), replace(MARKET, rate=hb.Curve([1], [0.02])))


@pytest.mark.parametrize("vol", [0.2, hb.CEV(0.2, 0, 100)])
def test_a_negative_strike_needs_bachelier(vol):
    with pytest.raises(hb.InputError, match=r"strike must be at least 0, got .*only Bachelier"):
        hb.closed_form(replace(PUT, strike=-1), replace(MARKET, vol=vol))


def test_so_does_a_negative_barrier():
    with pytest.raises(hb.InputError, match="lower must be greater than 0"):
        hb.closed_form(replace(PUT, barrier=hb.Barrier(-5)), MARKET)


@pytest.mark.parametrize("terms", [{}, BARRIER])
def test_dividends_that_are_never_paid_are_no_hindrance(terms):
    option, idle = replace(PUT, **terms), [hb.Dividend(0, cash=2), hb.Dividend(0.5), hb.Dividend(1.5, 2, 0.1)]
    assert hb.closed_form(option, replace(MARKET, dividends=idle)) == hb.closed_form(option, MARKET)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"vol": None}, "the market has no vol"),
        ({"vol": lambda t: 0.5 - t}, r"vol must be finite and at least 0, got -.* at t = 0\.5"),
        ({"rate": lambda t: np.log(t)}, "rate must be finite, got -inf at t = 0"),
        ({"rate": lambda t: "5%"}, "rate must give one number for each time"),
        ({"dividend_yield": lambda t: [0.01, 0.02]}, "dividend_yield must give one number for each time"),
        ({"rate": lambda t: 0.1 * np.sin(1e9 * t)}, "rate is too rough .*; pass a Curve"),
    ],
)
def test_a_bad_market_is_named(conditions, message):
    with pytest.raises(hb.InputError, match=message):
        hb.closed_form(PUT, replace(MARKET, **conditions))
