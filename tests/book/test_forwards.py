"""Put–call parity finds a chain's forwards, and its rate."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import heatbs as hb
from heatbs.book import price_book, read_book
from tests.support.chains import chain, skew

STRIKES = np.arange(85.0, 116, 5)


def priced(table, **flags):
    return price_book(table, **{"spot": 100, "rate": 0.04} | flags)


def said(book):
    return "\n".join(book.attrs["notes"])


def assert_true(book, atol=1e-5):
    assert set(book["status"]) == {"ok"}
    np.testing.assert_allclose(book["implied_vol"], book["true_vol"], atol=atol)
    np.testing.assert_allclose(book["forward"], book["true_forward"], rtol=atol)


def exact(book, spot, dividend_yield, rate=0.04):
    years = (pd.to_datetime(book["expiry"]) - pd.Timestamp("2026-01-02")).dt.days / 365
    return hb.closed_form(
        hb.Option(book["kind"], book["strike"], years), hb.Market(spot, rate, book["true_vol"], dividend_yield)
    )


@pytest.mark.parametrize("rate", [0.04, None])
def test_the_sample_has_its_forward_and_says_so(rate):
    book = price_book(read_book(Path(__file__).parent / "samples/chains/parity_index.csv"), rate=rate)
    np.testing.assert_allclose(book["forward"], 5067.58, atol=0.01)
    assert "forward of 5067.58" in said(book)
    assert "dividend_yield of 1.50%" in said(book)
    assert ("rate of 4.00%" in said(book)) == (rate is None)


def test_a_believable_yield_gives_greeks_by_the_spot():
    book = priced(chain([60, 365], STRIKES, carry=0.03, vol=skew))
    assert_true(book)
    for name in ("delta", "gamma", "theta", "vega", "rho"):
        np.testing.assert_allclose(book[f"model_{name}"], getattr(exact(book, 100, 0.03), name), atol=2e-3)


@pytest.mark.parametrize(("spot", "forwards"), [(14, [17, 19, 21]), (45, [33, 27, 23]), (18, [19.5, 18.5, 18.4])])
def test_far_from_the_spot_the_greeks_are_by_the_forward(spot, forwards):
    days = np.array([14, 42, 180])
    table = chain(
        days, np.arange(16.0, 32, 3), spot=spot, carry=0.04 - np.log(np.divide(forwards, spot)) * 365 / days, vol=1.2
    )
    book = priced(table, spot=spot)
    assert_true(book)
    assert "by the forward" in said(book)
    for name in ("delta", "gamma", "theta", "vega"):
        np.testing.assert_allclose(book[f"model_{name}"], getattr(exact(book, book["forward"], 0.04), name), atol=2e-3)
    up, down = (exact(book, book["forward"], rate, rate).value for rate in (0.0401, 0.0399))
    np.testing.assert_allclose(book["model_rho"], (up - down) / 2e-4, atol=1e-4)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_stale_spot_is_not_taken_for_a_huge_yield(exercise):
    book = priced(chain([1], np.arange(96.0, 104), vol=0.4, exercise=exercise), spot=100.4, exercise=exercise)
    assert_true(book, 1e-4)
    assert "the spot is moved by -0.40%" in said(book)
    np.testing.assert_allclose(book["model_theta"][6:10], exact(book, 100, 0).theta[6:10], rtol=0.02)


@pytest.mark.parametrize("vol", [0.3, 0.5])
@pytest.mark.parametrize("decimals", [2, 8])
def test_an_unstated_borrow_cost_of_nine_percent(vol, decimals):
    table = chain([60, 182, 365, 730], STRIKES, carry=0.09, vol=vol, exercise="american")
    book = priced(table.round({"bid": decimals, "ask": decimals}), exercise="american")
    assert_true(book, 1e-3 if decimals == 2 else 2e-5)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_the_yield_is_what_the_given_dividends_leave(exercise):
    table = chain([182], STRIKES, carry=0.02, exercise=exercise, dividends=[hb.Dividend(0.2, 1.5)])
    book = priced(table, exercise=exercise, dividends=[(0.2, 1.5)])
    np.testing.assert_allclose(book["implied_vol"], 0.25, atol=2e-5)
    assert "dividend_yield of 2.00%" in said(book)


def test_a_curve_of_rates_discounts_the_pairs():
    assert_true(priced(chain([365], STRIKES, carry=0.02), rate=hb.Curve([0.5, 1], [0.02, 0.06])))


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_few_bad_quotes_do_not_move_the_forward(exercise):
    table = chain([182], STRIKES, carry=0.03, exercise=exercise)
    table.loc[[6, 9], ["bid", "ask"]] += 1.5
    assert_true(priced(table, exercise=exercise).drop([6, 9]))


def test_an_outlier_does_not_move_the_rate():
    table = chain([182], STRIKES, carry=0.03)
    table.loc[0, ["bid", "ask"]] += 1.5
    assert_true(priced(table, rate=None).drop(0))


def test_last_prices_are_not_mixed_with_live_quotes():
    table = chain([182], STRIKES, carry=0.03).assign(last=lambda t: t["bid"] + 2 * (t["kind"] == "call"))
    table.loc[4:, ["bid", "ask"]] = 0
    assert_true(priced(table)[:4])


def test_wide_quotes_do_not_outvote_tight_ones():
    table = chain([182], STRIKES[1:-1], carry=0.03)
    table.loc[[2, 4, 6], ["bid", "ask"]] += [-1, 4]
    assert_true(priced(table).drop([2, 4, 6]))


def test_a_straddles_marks_do_not_change_the_values_at_its_own_vols():
    table = pd.DataFrame({"kind": ["call", "put"], "strike": 100, "expiry": 0.5, "vol": 0.25, "last": [9.0, 5.5]})
    np.testing.assert_allclose(priced(table)["model_value"], [8.0080, 6.0279], atol=1e-4)


def test_a_dividend_and_a_small_borrow_cost_are_no_stale_spot():
    table = chain([30], STRIKES[1:-1], carry=0.05, exercise="american", dividends=[hb.Dividend(20 / 365, 1.5)])
    book = priced(table, exercise="american", dividends=[(20 / 365, 1.5)])
    np.testing.assert_allclose(book["implied_vol"], 0.25, atol=1e-4)


def test_one_cheap_call_does_not_turn_a_high_borrow_cost_into_a_stale_spot():
    with pytest.warns(hb.UnitsWarning):
        table = chain([180], [60.0, *STRIKES], carry=0.4, vol=0.6, exercise="american")
    table.loc[0, ["bid", "ask"]] = 39.5, 39.95
    assert_true(priced(table, exercise="american")[2:], 1e-4)


def test_vix_is_always_by_its_forward():
    book = priced(chain([60], [20.0], spot=21.7, carry=0.15, vol=0.9).assign(root="VIX"), spot=21.7)
    assert_true(book)
    np.testing.assert_allclose(book["model_delta"], exact(book, book["forward"], 0.04).delta, atol=1e-4)


def test_theta_holds_the_forward_under_a_rate_curve():
    table, rate = (
        chain([60], [20.0], spot=21.7, carry=0.15, vol=0.9).assign(root="VIX"),
        hb.Curve([0.05, 1], [0.01, 0.05]),
    )
    book = priced(table, spot=21.7, rate=rate)
    option = hb.Option(["call", "put"], 20.0, 60 / 365)
    black = hb.closed_form(option, hb.Market(book["forward"].values, rate, book["implied_vol"].values, futures=True))
    np.testing.assert_allclose(book["model_theta"], black.theta, atol=1e-3)


def test_rows_whose_spots_and_rates_jitter_are_one_series():
    table = chain([182], STRIKES, carry=0.03)
    jitter = 1e-7 * np.arange(len(table))
    assert_true(priced(table.assign(spot=100 + 100 * jitter, rate=0.04 + jitter)))


def test_a_row_with_junk_for_a_symbol_stays_in_its_series():
    table = chain([196], STRIKES, carry=0.03)
    table["symbol"] = "X260717" + table["kind"].str[0] + table["strike"].map("{:g}".format)
    table.loc[3, "symbol"] = "#REF!"
    assert_true(priced(table))


def test_a_lone_pair_is_believed_only_within_reason():
    table = chain([182], [100.0], carry=0.03)
    assert_true(priced(table))
    table.loc[1, ["bid", "ask"]] += 30
    book = priced(table)
    np.testing.assert_allclose(book["forward"], 100 * np.exp(0.04 * 182 / 365))
    assert "disagree" in said(book)


def test_an_expiry_with_no_pairs_takes_its_neighbours_carry():
    book = priced(
        chain([30, 90, 180, 730], STRIKES[2:-2], carry=0.03).query(
            "kind == 'call' or expiry in ['2026-02-01', '2026-07-01']"
        )
    )
    assert_true(book)
    assert "taken from the others'" in said(book)


@pytest.mark.parametrize(
    "apart",
    [
        {"ticker": ("A", "B")},
        {"date": ("2026-01-02 16:00", "2026-01-03 16:00")},
        {"root": ("A", "B")},
        {"spot": (100, 101)},
    ],
    ids=lambda each: next(iter(each)),
)
def test_each_underlying_and_date_has_its_own_forward(apart):
    ((name, cells),) = apart.items()
    parts = [chain([182], STRIKES, carry=carry).assign(spot=100, expiry=182 / 365) for carry in (0.01, 0.06)]
    assert_true(priced(pd.concat(part.assign(**{name: cell}) for part, cell in zip(parts, cells, strict=True))))


def test_each_snapshot_of_a_day_has_its_own_forward():
    parts = [chain([182], STRIKES, carry=carry).assign(spot=100) for carry in (0.01, 0.06)]
    table = pd.concat([parts[0].assign(date="2026-01-02 16:00"), parts[1].assign(date="2026-01-02 15:59:59")])
    assert_true(priced(table))


def test_rows_stamped_moments_apart_are_one_snapshot():
    table = chain([182], STRIKES, carry=0.03)
    assert_true(priced(table.assign(date=[f"2026-01-02 15:59:{n + 40}" for n in range(len(table))])))


@pytest.mark.parametrize("given", [0.0, 0.03])
@pytest.mark.parametrize("as_column", [False, True])
def test_a_yield_that_is_given_is_kept_and_a_wrong_one_draws_a_warning(given, as_column):
    table = chain([182], STRIKES, carry=0.03)
    book = priced(table.assign(q=given)) if as_column else priced(table, dividend_yield=given)
    np.testing.assert_allclose(book["forward"], 100 * np.exp((0.04 - given) * 182 / 365))
    assert ("warning: calls and puts disagree" in said(book)) == (given == 0)
    assert_true(priced(table.assign(q=given), columns={"dividend_yield": ""}))


def test_a_short_expiry_takes_the_rate_of_a_long_one():
    table = chain([2, 365], np.arange(96.0, 105, 2), carry=0.01, vol=0.5).round({"bid": 3, "ask": 3})
    book = priced(table, rate=None)
    assert_true(book, 3e-4)
    assert "from the strikes of 1 expiry" in said(book)


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (chain([182], [95.0, 100]), {}),
        (chain([2], STRIKES[2:-2], vol=0.9).round(2), {}),
        (chain([182], STRIKES).query("kind == 'call'"), {}),
        (chain([182], STRIKES), {"exercise": "american"}),
    ],
    ids=["two strikes", "two days", "no puts", "american"],
)
def test_a_rate_that_the_strikes_do_not_determine_is_asked_for(table, flags):
    with pytest.raises(hb.InputError, match="pass --rate"):
        priced(table, rate=None, **flags)
