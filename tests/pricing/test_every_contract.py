"""What holds for every kind of contract."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import is_dataclass, replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import heatbs as hb
from heatbs.pricing.valuation import Valuation
from tests.support.books import later, mixed_book, scale, stress_book, with_terms
from tests.support.kinds import KINDS, PATHS, of_kind
from tests.support.marks import VAGUE_GREEKS

every_kind = pytest.mark.parametrize("kind", KINDS)


def quietly(*book, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = hb.price(*book, **options)
    assert [each.category for each in caught] == [hb.AccuracyWarning] * int(
        np.any(result.error > options["tol"] * scale(*book))
    )
    return result


@every_kind
def test_over_the_stress_domain_a_finer_solve_agrees_or_there_is_a_warning(kind):
    book = of_kind(kind, stress_book(40, seed=41))
    loose, fine = (quietly(*book, tol=tol) for tol in (2e-5, 1e-6))
    assert np.all(np.abs(loose.value - fine.value) <= np.maximum(loose.error, 2e-5 * scale(*book)) + fine.error)
    assert np.mean(fine.error <= 1e-6 * scale(*book)) >= 0.9


@every_kind
@pytest.mark.parametrize(("name", "small"), [("vol", 1e-7), ("expiry", 1e-15), ("rate", 1e-9), ("spot", 1e-7)])
def test_zero_is_the_limit_of_small(kind, name, small):
    book = of_kind(kind, mixed_book(8, seed=42))
    if name == "spot" and "geometric" in kind:  # a small power of the spot
        small = 1e-150
    if name == "expiry":  # no date may be later
        option = book[0]
        today = {
            "bermudan": lambda: {"exercise": [0]},
            "barrier on dates": lambda: {"barrier": replace(option.barrier, times=[0])},
            "barrier in a window": lambda: {"barrier": replace(option.barrier, start=0)},
            "floating asian on fixings": lambda: {"payoff": replace(option.payoff, times=[0])},
        }
        book = with_terms(book, **today.get(kind, dict)())
    at_zero = hb.price(*with_terms(book, **{name: 0.0}), tol=1e-5)
    near = quietly(*with_terms(book, **{name: small}), tol=1e-5)
    assert np.all(np.abs(at_zero.value - near.value) <= 2e-3 + near.error)


@every_kind
@VAGUE_GREEKS
def test_the_same_result_alone_in_a_batch_and_on_any_workers(kind):
    option, market = book = of_kind(kind, mixed_book(40, seed=43))
    together = vars(hb.greeks(*book, tol=1e-4, workers=1))
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_equal(vars(hb.greeks(*book, tol=1e-4, workers=pool)), together)

    def one(record, i):
        if not is_dataclass(record):
            return record
        return replace(record, **{name: x[i] for name, x in vars(record).items() if isinstance(x, np.ndarray)})

    for i in np.flatnonzero(option.expiry >= 1)[:3]:
        its_option = one(replace(option, barrier=one(option.barrier, i), payoff=one(option.payoff, i)), i)
        its_market = one(replace(market, dividends=[one(each, i) for each in market.dividends]), i)
        assert vars(hb.greeks(its_option, its_market, tol=1e-4)) == {name: row[i] for name, row in together.items()}


@every_kind
def test_an_empty_batch(kind):
    assert hb.greeks(*of_kind(kind, mixed_book(0))).rho.shape == (0,)


@settings(max_examples=40)
@given(
    st.sampled_from(["call", "put"]),
    st.just(0.0) | st.floats(1e-4, 30),
    st.builds(
        hb.Market,
        st.floats(-1, 1).map(lambda x: 100 * np.exp(x)),
        st.just(0.0) | st.floats(-0.05, 0.3),
        st.just(0.0) | st.floats(0.001, 3),
        st.floats(-0.05, 0.1),
        st.lists(st.builds(hb.Dividend, st.floats(0, 2), st.floats(0, 10), st.floats(0, 0.1)), max_size=2),
    ),
)
def test_more_rights_are_worth_more_and_parity_holds(kind, expiry, market):
    options = [hb.Option(kind, 100, expiry, each) for each in ("european", [expiry / 4, expiry / 2], "american")]
    european, bermudan, american = (quietly(option, market, tol=1e-4) for option in options)
    assert european.value - european.error <= bermudan.value + bermudan.error + 1e-12
    assert bermudan.value - bermudan.error <= american.value + american.error + 1e-12
    assert american.value >= max((market.spot - 100) * (1 if kind == "call" else -1), 0)
    with warnings.catch_warnings(action="ignore", category=hb.AccuracyWarning):
        assert all(hb.check_parity(option, market, tol=1e-4).ok for option in options)


def test_american_parity_is_a_pair_of_bounds_that_can_fail(monkeypatch):
    option, market = hb.Option("put", 100, 1, "american"), hb.Market(100, 0.05, 0.2, 0.02)
    parity = hb.check_parity(option, market)
    assert (parity.lower, parity.upper) == pytest.approx((100 * np.exp(-0.02) - 100, 100 - 100 * np.exp(-0.05)))
    assert (parity.residual, parity.ok) == (0, True)
    for gap in (-2.1, 5):

        def apart(problem, *_, gap=gap):
            return Valuation(8 + gap * problem.terminal.side[None] / 2, np.full((1, 1), 1e-4))

        monkeypatch.setattr("heatbs.pricing.queries.parity.evaluate", apart)
        assert not hb.check_parity(option, market).ok


@pytest.mark.parametrize("payoff", ["cash", "asset"])
def test_digital_parity(payoff):
    assert hb.check_parity(*mixed_book(50, payoff=payoff)).ok.all()


@pytest.mark.parametrize(
    ("terms", "function", "named"),
    [
        (
            {"exercise": "american", "payoff": "cash", "barrier": hb.Barrier(90, knock="in")},
            hb.price,
            "digital with a knock-in",
        ),
        ({"exercise": "american", "payoff": hb.Asian()}, hb.price, "American exercise with the Asian"),
        ({"exercise": [0.5], "payoff": hb.Lookback()}, hb.price, "Bermudan exercise with the Lookback"),
        ({"barrier": hb.Barrier(90), "payoff": hb.Asian()}, hb.price, "a barrier with the Asian"),
        ({"payoff": hb.Asian}, hb.price, "with its brackets"),
        ({"payoff": hb.Asian()}, partial(hb.price, frame="fixed"), "arithmetic Asian"),
        ({"payoff": hb.Lookback()}, hb.check_parity, "lookback"),
        ({"payoff": hb.Asian()}, lambda *book: hb.implied_vol(*book, 0.5), "arithmetic Asian"),
        ({"exercise": "american", "payoff": np.sqrt}, hb.price, "American exercise with a custom"),
        ({"barrier": hb.Barrier(90)}, hb.check_parity, "barrier"),
        ({"payoff": np.sqrt}, hb.check_parity, "custom payoff"),
        ({"payoff": "cash"}, lambda *book: hb.implied_vol(*book, 0.5), "digital"),
        ({"barrier": hb.Barrier(90)}, lambda *book: hb.implied_vol(*book, 0.5), "barrier"),
    ],
)
def test_what_does_not_combine_is_refused_by_name(terms, function, named):
    with pytest.raises(hb.InputError, match=named):
        function(hb.Option("put", 100, 1, **terms), hb.Market(100, 0.05, 0.2))


@pytest.mark.parametrize("payoff", [hb.Asian(), hb.Asian(mean="geometric"), hb.Lookback()])
@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ({"dividends": hb.Dividend(0.5, 1)}, "cash dividends"),
        ({"dividends": hb.Dividend(0.5, fraction=0.01)}, "fractional dividends"),
        ({"vol": hb.CEV(0.2, 0.5, 100)}, "CEV"),
        ({"vol": hb.CEV(0.2, 0.5, 100), "rate": hb.Curve([1], [0.05])}, "(CEV|curves)"),
        ({"vol": hb.Bachelier(20)}, "Bachelier"),
        ({"vol": hb.LocalVol(np.hypot)}, "local vol"),
    ],
)
def test_a_path_payoff_refuses_other_markets_by_name(payoff, terms, named):
    with pytest.raises(hb.InputError, match=f"{type(payoff).__name__} payoff is not supported with .*{named}"):
        hb.price(*with_terms((hb.Option("put", 100, 1, payoff=payoff), hb.Market(100, 0.05, 0.2)), **terms))


@pytest.mark.parametrize("futures", [False, True])
@pytest.mark.parametrize("kind", PATHS)
@VAGUE_GREEKS
def test_the_greeks_of_a_path_contract_are_the_slopes_of_its_price(kind, futures):
    book = hb.Option(["call", "put"], [110, 92], np.ones(2)), hb.Market(np.full(2, 100.0), 0.05, np.full(2, 0.3), 0.02)
    option, market = of_kind(kind, book)
    market = replace(market, dividend_yield=0.0, futures=True) if futures else market

    def greeks(option=option, **terms):
        return hb.greeks(option, replace(market, **terms), second_order=True, tol=3e-7)

    def slopes(step, up, down, *names):
        return [(getattr(up, name) - getattr(down, name)) / (2 * step) for name in names]

    found, expected = greeks(), {}
    by_spot = slopes(0.02, greeks(spot=100.02), greeks(spot=99.98), "value", "delta", "vega")
    expected |= zip(("delta", "gamma", "vanna"), by_spot, strict=True)
    expected |= zip(("vega", "volga"), slopes(2e-3, greeks(vol=0.302), greeks(vol=0.298), "value", "vega"), strict=True)
    (expected["rho"],) = slopes(2e-3, greeks(rate=0.052), greeks(rate=0.048), "value")
    by_time = slopes(3e-5, *(greeks(later(option, market.spot, by)) for by in (3e-5, -3e-5)), "value", "delta")
    expected |= zip(("theta", "charm"), by_time, strict=True)
    for name, slope in expected.items():
        assert np.all(
            np.abs(getattr(found, name) - slope) <= getattr(found.errors, name) + 2e-3 * np.abs(slope).max()
        ), name


@every_kind
def test_a_fixed_grid_converges_and_its_error_covers(kind):
    book = of_kind(kind, mixed_book(8, seed=44))
    exact, on_grid = hb.price(*book), hb.price(*book, grid=hb.Grid(400, 200, order=4))
    assert np.all(np.abs(on_grid.value - exact.value) <= np.minimum(on_grid.error + exact.error, 5e-3))
    assert np.isfinite(hb.greeks(*book, grid=hb.Grid(8, 1)).gamma).all()
    if "geometric" not in kind:  # which is a plain option
        with pytest.raises(hb.InputError, match="at least 8"):
            hb.price(*book, grid=hb.Grid(4, 1))


def test_a_grid_counts_its_work_over_all_periods():
    with pytest.raises(hb.InputError, match="100 periods"):
        hb.price(hb.Option("put", 100, 1, np.arange(100) / 100), hb.Market(100, 0.05, 0.2), grid=hb.Grid(10**4, 10**4))


def test_a_loose_tolerance_counts_what_a_narrow_window_leaves_out():
    book = mixed_book(2000, seed=45, exercise="american")
    loose, fine = hb.price(*book, tol=1e-3), hb.price(*book)
    assert np.all(np.abs(loose.value - fine.value) <= loose.error)
