"""`Fit.risk`, against the Greeks at the implied vol, and against fitting again."""

from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb
from tests.support.chains import CEV, EXPIRIES, quoted

STEEP = replace(CEV, vol=hb.CEV(0.25, -1, 100))
DEVIATIONS = np.linspace(-3, 2, 21)


def exact_fit(market):
    options, bid, ask = quoted(market, deviations=DEVIATIONS, half=0.001, noise=0)
    return hb.fit(options, market, bid, ask), options


@pytest.mark.parametrize("dividends", [(), [hb.Dividend(0.3, 2.0)]])
def test_a_european_has_the_greeks_of_its_implied_vol(dividends):
    fit, _ = exact_fit(replace(STEEP, dividends=dividends))
    options = hb.Option("put", [85, 100, 120], np.array([[0.25], [1.0]]))
    risk, quoting = (
        fit.risk(options),
        hb.greeks(options, replace(fit.market, vol=fit.vol(options.strike, options.expiry))),
    )
    assert risk.delta == pytest.approx(quoting.delta, abs=5e-4)
    assert np.abs(hb.greeks(options, fit.market).delta - risk.delta).min() > 0.005
    assert np.array_equal(risk.buckets, EXPIRIES)
    own_expiry = (risk.buckets == options.expiry)[:, None]
    assert risk.vega == pytest.approx(quoting.vega[..., None] * own_expiry, abs=0.03)


def test_a_barrier_moves_as_it_does_when_the_market_is_fitted_again():
    (fit, options), barrier = exact_fit(STEEP), hb.Option("put", 100, 0.8, barrier=hb.Barrier(lower=75))
    vols, risk = fit.vol(options.strike, options.expiry), fit.risk(barrier, buckets=[0.3, 0.6, 1])

    def slope(spot=0.0, vol=0.0):
        markets = (replace(STEEP, spot=100 + way * spot, vol=vols + way * vol) for way in (1, -1))
        quotes = ((market, hb.price(options, market).value) for market in markets)
        up, down = (hb.price(barrier, hb.fit(options, m, p - 1e-4, p + 1e-4).market).value for m, p in quotes)
        return (up - down) / (2 * np.max(spot + vol))

    assert risk.delta == pytest.approx(slope(spot=0.5), abs=1e-3)
    spans = np.searchsorted([0.3, 0.6], options.expiry)
    assert risk.vega == pytest.approx([slope(vol=0.002 * (spans == span)) for span in range(3)], abs=0.15)
    assert risk.vega.max() < 0  # which the bounds of a vanilla's vega must not hide


def test_beyond_the_last_expiry_and_where_rows_are_shared():
    options, bid, ask = quoted(CEV, [0.5, 0.6, 0.8, 1.0], np.array([-1.0, 0, 1]), noise=0)
    fit, put = hb.fit(options, CEV, bid, ask), hb.Option("put", 100, [0.8, 2.0])
    vega, quoting = fit.risk(put).vega, hb.greeks(put, replace(CEV, vol=fit.vol(100, put.expiry))).vega
    assert vega[0] == pytest.approx([0, 0, quoting[0], 0], abs=0.03)
    assert vega[1].sum() == pytest.approx(quoting[1], rel=0.02)
    assert vega[1, 0] < 0 < vega[1, -1]


def test_an_expiry_within_the_hour_whose_knots_are_all_far_from_the_money():
    market, put = hb.Market(3926.75, 0.0589, 0.01876, 0.0441), hb.Option("put", 3926.75, 1.21e-4)
    strikes, half = [4184.5, 3904.4, 3913.5, 3926.84], np.array([0.0665, 0.0071, 0.0124, 0.0005])
    options = hb.Option(["put", "call", "call", "put"], strikes, [2.2535, 0.02564, 0.07823, put.expiry])
    prices = hb.price(options, replace(market, vol=hb.CEV(market.vol, 0.35, market.spot))).value
    risk = hb.fit(options, market, prices - half, prices + half).risk(put, [1])
    exact = hb.closed_form(put, market)
    assert (risk.delta, *risk.vega) == pytest.approx((exact.delta, exact.vega), rel=1e-3)


def test_a_variance_too_large_for_an_implied_vol_is_refused():
    market, options = hb.Market(100, 0.03, 3.0), hb.Option("call", [50, 100, 200], 9.0)
    with pytest.warns(hb.AccuracyWarning, match="fit is poor"):
        fit = hb.fit(options, market, hb.closed_form(options, market).value)
    with pytest.raises(hb.InputError, match="no implied vol to hold at expiry 9"):
        fit.risk(options)


@pytest.mark.parametrize("buckets", [[], [1, 0.5], [0, 1], "1y"])
def test_bad_buckets_are_refused(buckets):
    fit = hb.fit(hb.Option("put", [80, 90, 100], 1.0), hb.Market(100, 0.0), [2.2, 4.4, 7.9])
    with pytest.raises(hb.InputError, match="buckets"):
        fit.risk(hb.Option("put", 100, 1.0), buckets)
