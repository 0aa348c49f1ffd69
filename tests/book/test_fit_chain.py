"""`fit_chain`: one market from a table, with the forwards that its quotes imply."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

import heatbs as hb
from heatbs.book import fit_chain, price_book
from heatbs.book.carry import taut
from tests.support.chains import chain, index_chain, skew

STRIKES = np.arange(80, 125, 2.5)


def share_inside(fit, exercise="european", every=1):
    """When the quotes that were used are priced again."""
    used = fit.quotes[fit.quotes["used"]].iloc[::every]
    found = hb.price(hb.Option(used["kind"], used["strike"], used["years"], exercise), fit.market)
    return np.mean((used["bid"] <= found.value) & (found.value <= used["ask"]))


def test_an_index_with_no_rate_and_no_yield():
    table, ticks = index_chain().iloc[: 300 * 40], []
    fit = fit_chain(table, spot=5000, progress=lambda done, total: ticks.append(done / total))
    assert fit.inside > 0.995
    assert share_inside(fit, every=40) > 0.99
    assert fit.market.rate(np.linspace(0, 0.5, 99)) == pytest.approx(0.04, abs=0.005)  # though each day's is noisy
    assert fit.quotes.index.isin(table.index).all()
    assert any("implies a rate" in note for note in fit.notes)
    assert (ticks == sorted(ticks), len(ticks) > 20, ticks[-1]) == (True, True, 1)


def test_americans_get_the_forward_at_which_they_agree_under_the_smile():
    """At a constant vol their calls and puts would imply another."""
    market = hb.Market(100, 0.06, hb.CEV(0.25, -1, 100), 0.01, [hb.Dividend(0.3, 1.0)])
    table = pd.MultiIndex.from_product([[0.5, 1.5], STRIKES[::2], ["call", "put"]], names=["expiry", "strike", "kind"])
    table = table.to_frame(index=False)
    value = hb.price(hb.Option(table["kind"], table["strike"], table["expiry"], "american"), market).value
    table, flags = table.assign(bid=value - 0.01, ask=value + 0.01), {"spot": 100, "rate": 0.06, "exercise": "american"}
    fit = fit_chain(table, dividends=[(0.3, 1.0)], **flags)
    assert share_inside(fit, "american") == 1
    assert fit.market.dividends == market.dividends
    assert fit.market.dividend_yield([0.4, 1]) == pytest.approx(0.01, abs=3e-4)
    assert abs(price_book(table, dividends=[(0.3, 1.0)], **flags)["model_yield"].iloc[-1] - 0.01) > 1e-3


def test_a_given_rate_and_yield_are_kept():
    table, rate = chain([30, 180], STRIKES, carry=0.02, vol=skew), hb.Curve([0.1, 1], [0.04, 0.04])
    market = fit_chain(table, spot=100, rate=rate, dividend_yield=0.02).market
    assert (market.spot, market.rate, market.dividend_yield) == (100, rate, 0.02)
    by_row = table.assign(rate=np.where(table["expiry"] < "2026-03", 0.039, 0.04))
    assert fit_chain(by_row, spot=100).market.rate.values[0] == pytest.approx(0.039, abs=1e-9)


def test_a_stale_spot_is_moved():
    fit = fit_chain(chain([2, 30, 180], STRIKES, vol=0.6), spot=101, rate=0.04)
    assert fit.market.spot == pytest.approx(100, abs=0.01)
    assert share_inside(fit) == 1


def test_futures():
    one = chain([30, 180], STRIKES, carry=0.04, vol=skew)
    fit = fit_chain(one, spot=100, rate=0.04, futures=True)
    assert (fit.market.futures, share_inside(fit)) == (True, 1)
    months = chain([30, 180], STRIKES, carry=[0.04, -0.06], vol=skew)
    fit = fit_chain(months.assign(F=months["true_forward"].round(6)), rate=0.04, futures=True)
    assert (fit.market.futures, share_inside(fit)) == (False, 1)
    assert "the futures' prices differ" in fit.notes[-1]


def test_last_prices_serve_only_if_there_is_nothing_better():
    table = chain([30, 180], STRIKES, vol=skew, spread=0.02)
    settled = table.assign(last=((table["bid"] + table["ask"]) / 2).round(2))
    assert fit_chain(settled.drop(columns=["bid", "ask"]), spot=100, rate=0.04).inside == 1
    settled.loc[1, ["bid", "ask", "last"]] = 0, 0, 3
    assert not fit_chain(settled, spot=100, rate=0.04).quotes.loc[1, "used"]


def test_a_bad_row_is_left_out_and_named():
    table = chain([30], STRIKES).astype({"strike": object})
    table.loc[4, "strike"] = "n/a"
    fit = fit_chain(table, spot=100, rate=0.04)
    assert 4 not in fit.quotes.index
    assert any(note.startswith("1 row(s) are left out, such as row 4") for note in fit.notes)


def test_refusals():
    table, flags = chain([30], STRIKES), {"spot": 100, "rate": 0.04}
    with pytest.raises(hb.InputError, match=r"one underlying at one moment.*2 \(XAA at 100, XBB at 100\)"):
        fit_chain(
            pd.concat([table.assign(underlying=name, spot=100) for name in ("XAA", "XBB")], ignore_index=True), **flags
        )
    with pytest.raises(hb.InputError, match=r"too few quotes.*no row has a bid and an ask"):
        fit_chain(table.drop(columns=["bid", "ask"]), vol=0.2, **flags)
    with pytest.raises(hb.InputError, match=r"too few quotes.*cents"):
        fit_chain(table.assign(bid=100 * table["bid"], ask=100 * table["ask"]), **flags)
    with pytest.raises(TypeError, match="spots"):
        fit_chain(table, spots=100)


@given(st.integers(0, 2**32))
def test_a_taut_string_has_the_least_slopes(seed):
    rng = np.random.default_rng(seed)
    times, heights, room = rng.uniform(0.01, 1, 9).cumsum(), rng.normal(size=9), rng.uniform(1e-9, 1, 9)
    room[-1], slopes = 1e-12, (np.eye(9) - np.eye(9, k=-1)) / np.diff(times, prepend=0)[:, None] ** 0.5
    best = lsq_linear(slopes, np.zeros(9), (heights - room, heights + room), method="bvls", tol=1e-14).x
    assert taut(times, heights, room) == pytest.approx(best, abs=1e-7)


def test_a_priced_chain_says_what_each_quote_was_priced_with():
    table, rate = chain([30, 180], STRIKES, carry=[0.03, 0.01], vol=skew), hb.Curve([0.05, 1], [0.04, 0.04])
    for flags in ({}, {"rate": rate}):
        priced = price_book(table, spot=100, **flags)
        market = hb.Market(100, priced["model_rate"], priced["implied_vol"].fillna(0), priced["model_yield"])
        value = hb.closed_form(hb.Option(priced["kind"], priced["strike"], priced["years"]), market).value
        assert value[priced["status"] == "ok"] == pytest.approx(priced["model_value"].dropna(), abs=1e-4)
        assert priced["model_yield"].unique() == pytest.approx([0.03, 0.01], abs=1e-6)


def test_years_from_before_are_not_the_expiry():
    table = chain([180], STRIKES).drop(columns=["expiry", "date"])
    first = price_book(table, spot=100, rate=0.04, expiry=180 / 365)
    assert set(price_book(first, spot=100, rate=0.04, expiry=1.0)["years"]) == {1.0}
    assert set(price_book(table.assign(years=0.5), spot=100, rate=0.04)["model_years"]) == {0.5}
