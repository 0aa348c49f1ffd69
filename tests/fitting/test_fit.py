"""`hb.fit`, on chains whose true model is known."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import heatbs as hb
from tests.support.chains import CEV, quoted

HALF = 0.03
DIVIDENDS = [hb.Dividend(0.1, 2.0), hb.Dividend(0.25, 2.0), hb.Dividend(0.7, fraction=0.03), hb.Dividend(1.4, 2.0)]
MARKETS = {
    "plain": CEV,
    "curves": replace(
        CEV, rate=hb.Curve([0.17, 0.7, 3], [0.01, 0.08, 0.03]), dividend_yield=hb.Curve([0.4, 1], [0.05, 0])
    ),
    "functions": replace(CEV, rate=lambda t: 0.03 + 0.03 * np.sin(3 * t)),
    "dividends": replace(CEV, dividends=DIVIDENDS),
    "futures": hb.Market(100, 0.05, hb.CEV(0.25, 1.3, 100), futures=True),
    "ruin": hb.Market(100, 0.05, 0.8, dividends=[hb.Dividend(t, 15.0) for t in (0.2, 0.7, 1.2)]),
    "wide": hb.Market(100, 0.0, hb.CEV(1.5, 1.1, 100)),
}
BARRIERS = [
    hb.Option("call", 100, 1.0, barrier=hb.Barrier(upper=130)),
    hb.Option("put", 100, 1.0, barrier=hb.Barrier(lower=75)),
    hb.Option("put", 100, 0.4, barrier=hb.Barrier(lower=80, knock="in")),
]


def fitted(market, *chain):
    options, *quotes = chain
    return hb.fit(options, replace(market, vol=None), *quotes)


@pytest.fixture(scope="module")
def chain():
    return quoted(CEV)


@pytest.fixture(scope="module")
def fit(chain):
    return fitted(CEV, *chain)


def assert_priced_again(fit, options, bid, ask, gap=1e-6):
    back, used = hb.price(options, fit.market).value, fit.quotes["used"].to_numpy().reshape(bid.shape)
    assert np.all(((bid <= back) & (back <= ask))[used])
    assert np.all(
        np.abs(back.ravel() - fit.quotes["fitted"]) <= gap * np.maximum(fit.quotes["strike"], fit.market.spot)
    )
    assert fit.inside == 1
    assert used.mean() > 0.75


@pytest.mark.parametrize("name", MARKETS)
def test_the_backward_solver_gives_the_fits_own_prices_within_bid_and_ask(name):
    chain = quoted(MARKETS[name])
    assert_priced_again(fitted(MARKETS[name], *chain), *chain)


def test_a_drift_of_many_deviations():
    market, years = hb.Market(7.8, 0.1, hb.CEV(0.02, 0, 7.8), 0.01), np.array([[0.25], [2.0]])
    options = hb.Option("call", 7.8 * np.exp(0.09 * years + 0.02 * years**0.5 * np.linspace(-1, 2, 9)), years)
    bid, ask = hb.price(options, market).value + np.array([-2e-4, 2e-4])[:, None, None]
    assert_priced_again(fitted(market, options, bid, ask), options, bid, ask)


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("dividends", {"exercise": "american"}),
        ("dividends", {"exercise": "american", "kind": "call"}),
        ("plain", {"exercise": "american", "kind": "put"}),
        ("futures", {"exercise": "american"}),
        ("plain", {"exercise": [0.05, 0.2, 0.4, 0.9]}),
    ],
    ids=str,
)
def test_early_exercise(name, terms):
    chain = quoted(MARKETS[name], (0.3, 1.0), np.linspace(-2, 1.5, 15), half=0.01, **terms)
    assert_priced_again(fitted(MARKETS[name], *chain), *chain, gap=2e-5)


def test_calls_that_are_exercised_before_a_huge_dividend():
    """Their premiums do not settle, so it warns. Some are priced apart, and expire before a date of exercise."""
    market = replace(CEV, dividends=[hb.Dividend(0.09, 25.0)])
    chain = quoted(market, (0.1, 1.0), np.linspace(-3, 0.5, 12), kind="call", exercise=[0.08, 0.9], half=0.002)
    with pytest.warns(hb.AccuracyWarning, match="the fit is poor"):
        fit = fitted(market, *chain)
    assert fit.quotes["fitted"].to_numpy() == pytest.approx(hb.price(chain[0], fit.market).value.ravel(), abs=1e-3)
    assert "likely to be exercised long before it expires" in set(fit.quotes["note"])


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_cev_chain_gives_its_barriers_to_about_the_spread(seed):
    market = fitted(CEV, *quoted(CEV, noise=0.9, seed=seed)).market
    for option in BARRIERS:
        assert hb.price(option, market).value == pytest.approx(hb.price(option, CEV).value, abs=2 * HALF)


def test_prices_with_no_spread(chain):
    exact = hb.price(chain[0], CEV).value
    for prices, margin in ((exact, 3e-3), (exact.round(2), 6e-3)):
        fit = fitted(CEV, chain[0], prices)
        assert fit.inside == 1
        assert fit.quotes["fitted"].to_numpy() == pytest.approx(exact.ravel(), abs=margin)
        assert fit.quotes["bid"].equals(fit.quotes["ask"])


def test_a_wide_quote_counts_for_less(chain, fit):
    options, bid, ask = chain
    bid, ask = bid.copy(), ask.copy()
    bid[3, 10], ask[3, 10] = bid[3, 10] - 0.05, ask[3, 10] + 2
    assert fitted(CEV, options, bid, ask).quotes["fitted"].to_numpy() == pytest.approx(
        fit.quotes["fitted"], abs=HALF / 3
    )


@pytest.mark.parametrize("factor", [0.5, 1.5, 5])
def test_bad_quotes_are_named_and_do_not_bend_it(chain, factor):
    options, bid, ask = chain
    bad = np.zeros(bid.shape, bool)
    bad[[0, 1, 1, 3, 4], [11, 9, 10, 15, 3]] = True
    shift = bad * (factor - 1) * ask
    found = fitted(CEV, options, bid + shift, ask + shift)
    assert np.array_equal(found.quotes["note"].str.contains("far from the smile|dearer than"), bad.ravel())
    without = fitted(CEV, options, np.where(bad, np.nan, bid), ask)
    assert found.quotes["fitted"].to_numpy() == pytest.approx(without.quotes["fitted"], abs=HALF / 4)


@pytest.mark.parametrize("place", range(7))
def test_one_bad_quote_among_a_few(place):
    options, bid, ask = quoted(CEV, [0.5], np.linspace(-1.5, 1.5, 7))
    shift = 0.6 * (np.arange(7) == place)
    assert np.array_equal(fitted(CEV, options, bid + shift, ask + shift).quotes["used"], shift == 0)


def test_a_dear_wing_does_not_spoil_the_later_expiries():
    """It has no arbitrage by itself, so only they can show it."""
    options, bid, ask = quoted(CEV, (0.5, 0.52, 0.54), half=0.005)
    dear = np.zeros(bid.shape)
    dear[0, -2:] = 0.05, 0.1
    found = fitted(CEV, options, bid + dear, ask + dear).quotes
    assert found.query("years > 0.5")["used"].all()
    assert "dearer than those of later expiries" in set(found["note"])


def test_a_stale_expiry_is_set_aside_and_not_its_neighbour(chain):
    options, bid, ask = chain
    stale = np.array([1, 1, 0.5, 1, 1])[:, None]
    with pytest.warns(hb.AccuracyWarning, match="set aside as bad"):
        found = fitted(CEV, options, bid * stale, ask * stale)
    assert set(found.quotes.query("note == 'its expiry has calendar arbitrage'")["years"]) == {0.5}
    assert found.inside == 1


def test_noise_beyond_the_spreads_warns_and_is_not_followed():
    with pytest.warns(hb.AccuracyWarning, match="the fit is poor"):
        found = fitted(CEV, *quoted(CEV, half=0.005, noise=6))
    spots = np.linspace(80, 120, 9)
    assert found.market.vol.function(spots, 1.0) == pytest.approx(0.25 * (spots / 100) ** -0.7, rel=0.08)


def test_each_quote_that_is_not_used_says_why():
    options, bid, ask = quoted(CEV, [0.5], np.linspace(-1.5, 1.5, 31))
    extra = [
        ("call", 100, 0.0, 1, 2, "expired"),
        ("put", 50, 0.5, 0, 0.05, "no bid or no ask"),
        ("put", 55, 0.5, np.nan, np.nan, "no bid or no ask"),
        ("call", 90, 0.5, 10, 20, "in the money"),
        ("call", 121, 0.5, 2, 1, "the bid is above the ask"),
        ("call", 400, 0.5, 150, 151, "above the upper bound"),
    ]
    *columns, notes = zip(*extra, strict=True)
    kind, strike, years, bid, ask = map(np.append, (options.kind, options.strike, options.expiry, bid, ask), columns)
    table = fitted(CEV, hb.Option(kind, strike, years), bid, ask).quotes
    assert list(table.columns) == ["kind", "strike", "years", "bid", "ask", "fitted", "used", "note"]
    assert list(table["note"][-6:]) == list(notes)
    assert table["used"].equals(table["note"] == "")
    assert table["fitted"].to_numpy() == pytest.approx(hb.price(hb.Option(kind, strike, years), CEV).value, abs=HALF)


def test_calls_alone_serve_in_the_money_too():
    market = hb.Market(100, 0.0, 0.2)
    assert fitted(market, *quoted(market, [1.0], np.linspace(-1, 1, 5), kind="call")).quotes["used"].all()


def test_five_strikes_of_one_expiry_extend_sensibly():
    fit = fitted(CEV, *quoted(CEV, [1.0], np.linspace(-1, 1, 5), half=0.01))
    strikes, years = np.array([60, 80, 100, 120, 150]), np.array([[0.2], [1], [5]])
    true = hb.implied_vol(options := hb.Option("call", strikes, years), CEV, hb.price(options, CEV).value).vol
    assert fit.inside == 1
    assert np.nanmax(np.abs(fit.vol(strikes, years) - true)) < 0.02
    far = fit.vol(np.geomspace(1e-3, 1e6, 30), np.array([[1e-6], [1], [50]]))
    assert np.all((far > 0.15) & (far < 0.45))


def test_an_event_in_the_last_row_does_not_go_on_for_ever():
    market = hb.Market(100, 0.03, hb.Curve([0.95, 1], [0.2, 0.8]))
    assert fitted(market, *quoted(market, [0.5, 0.95, 1.0])).market.vol.function(100, 3) < 0.35


@pytest.mark.parametrize("count", [40, 150])
def test_quotes_that_share_no_expiry(count):
    rng = np.random.default_rng(count)
    years = rng.uniform(0.05, 2, count)
    strikes = 100 * np.exp(0.25 * years**0.5 * rng.uniform(-2, 2, count))
    options = hb.Option(np.where(strikes > 100, "call", "put"), strikes, years)
    fit, spots = (
        fitted(CEV, options, *hb.price(options, CEV).value + np.array([[-HALF], [HALF]])),
        np.array([85, 100, 115]),
    )
    assert fit.inside == 1
    assert fit.market.vol.function(spots, years[:, None]) / (0.25 * (spots / 100) ** -0.7) == pytest.approx(1, abs=0.1)


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.floats(0, 30))
@pytest.mark.filterwarnings("ignore:the fit is poor")
def test_whatever_the_quotes_it_has_no_arbitrage(seed, noise):
    market = hb.Market(100, 0.0, 0.25)
    fit = fitted(market, *quoted(market, (0.25, 0.3, 1), np.linspace(-2, 2, 9), noise=noise, seed=seed))
    strikes, years = np.linspace(60, 160, 41), np.array([[0.1], [0.25], [0.3], [0.6], [2]])
    calls = hb.closed_form(hb.Option("call", strikes, years), replace(market, vol=fit.vol(strikes, years))).value
    assert np.diff(calls, 2).min() > -1e-4
    assert np.diff(calls, axis=0).min() > -1e-4


@pytest.mark.parametrize("name", ["curves", "dividends"])
def test_the_vol_and_the_density_are_those_of_its_market(name):
    fit = fitted(MARKETS[name], *quoted(MARKETS[name]))
    options = hb.Option("put", [70, 100, 125], np.array([[0.25], [0.8], [3]]))
    at_its_vol = hb.price(options, replace(fit.market, vol=fit.vol(options.strike, options.expiry)))
    assert at_its_vol.value == pytest.approx(hb.price(options, fit.market).value, abs=1e-4)
    spots, bond = np.linspace(0, 400, 2001), hb.price(hb.Option("put", 1e6, 0.8, payoff="cash"), fit.market).value
    density = fit.density(spots, 0.8)
    assert np.trapezoid(density, spots) == pytest.approx(1, abs=3e-4)
    assert bond * np.trapezoid(density * np.maximum(100 - spots, 0), spots) == pytest.approx(
        at_its_vol.value[1, 1], abs=3e-3
    )
    assert isinstance(fit.vol(100, 1), float)
    assert fit.vol([], 1).shape == fit.density([], 1).shape == (0,)
    assert fit.density(0, 1) == 0


def test_labels_and_pickles(chain):
    table = pd.DataFrame({"strike": [80, 90, 100], "bid": [2.2, 4.4, 7.9], "ask": [2.3, 4.5, 8.0]}, index=[*"abc"])
    fit = hb.fit(hb.Option("put", table["strike"], 1.0), hb.Market(100, 0.0), table["bid"], table["ask"])
    assert list(fit.quotes.index) == [*"abc"]
    assert pickle.loads(pickle.dumps(fit)).vol(95, 0.5) == fit.vol(95, 0.5)


PUTS = hb.Option("put", [80, 90, 100], 1.0)


@pytest.mark.parametrize(
    ("option", "market", "bid", "said"),
    [
        (PUTS, {}, [2.2, 4.4, 0], r"too few quotes to fit: it takes 3 .* has 2; no bid or no ask \(1\)"),
        (replace(PUTS, strike=90), {}, [4.4, 4.4, 4.4], "has 1"),
        (replace(PUTS, strike=[]), {}, [], "has 0"),
        (replace(PUTS, kind="call"), {}, [19, 9, 7], "the bid has no time value"),
        (replace(PUTS, barrier=hb.Barrier(lower=70)), {}, 1, "fit does not support a barrier"),
        (replace(PUTS, payoff="cash"), {}, 0.3, "fit does not support a digital"),
        (PUTS, {"rate": [0.01, 0.02, 0.03]}, 3, "one market.*Curve.from_zero_rates"),
        (PUTS, {"spot": 0}, 3, "spot of a fit must be greater than 0"),
        (PUTS, {}, [1, 2], "do not broadcast"),
        (PUTS, {}, "cheap", "bid must be a number"),
    ],
)
def test_refusals(option, market, bid, said):
    with pytest.raises(hb.InputError, match=said):
        hb.fit(option, replace(hb.Market(100, 0.0), **market), bid)


def test_the_plot(fit):
    figure = fit.plot(Figure())
    smiles, (local, _, density) = figure.axes[:5], figure.axes[5:]
    assert [ax.get_title() for ax in smiles] == ["29.2 days", "91.2 days", "182 days", "1 year", "2 years"]
    strikes, vols = smiles[3].lines[-1].get_data()
    assert vols == pytest.approx(fit.vol(strikes, 1.0))
    assert (local.get_title(), len(density.lines)) == ("local vol", 5)
