"""A user's σ(S, t), and Dupire's from a surface: right, or warned of, or refused with its place."""

import math
import re
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, RectBivariateSpline, RegularGridInterpolator

import heatbs as hb
from heatbs.pricing.equations import calendar
from heatbs.studies.verification.smiles import benchop_svi, ssvi
from tests.support import skewed
from tests.support.books import assert_honest, skew, skew_book, with_terms

PUT = hb.Option("put", 102, 1.0)
STRIKES, TIMES = np.linspace(50, 200, 16), np.array([0, 0.25, 0.6, 1.0])
TABLE = (0.2 - 0.12 * np.log(STRIKES / 100) + 0.15 * np.log(STRIKES / 100) ** 2)[:, None] * (
    1 + 0.2 * np.exp(-3 * TIMES)
)
LINEAR = RegularGridInterpolator((STRIKES, TIMES), TABLE)


def market(function, **terms):
    return hb.Market(100, 0.04, hb.LocalVol(function), 0.01, **terms)


def smile(function, spot=100, rate=0.03, **terms):
    return hb.Market(spot, rate, hb.LocalVol.from_implied(function), **terms)


def independent(function, span=(0, 700), **terms):
    def normal_vol(spot, t):
        return function(np.maximum(spot, 1e-6), t) * spot

    return skewed.value("put", 102, 1, 100, 0.04, normal_vol, 0.01, span=span, nodes=1200, steps=160, **terms)


def test_the_skew_book_is_cev():
    book = skew_book(256)
    assert_honest(book, hb.closed_form(*with_terms(book, vol=hb.CEV(0.25, 0.75, 100))).value)


def tilting(spot, t):
    return 0.25 * (spot / 100) ** (-0.2 - 0.5 * t)


@pytest.mark.parametrize(
    "terms",
    [
        {"exercise": "american"},
        {"exercise": "american", "dividends": [(0.4, 2.0, 0.0)]},
        {"exercise": "american", "upper": 120.0},
        {"lower": 80.0, "upper": 130.0, "rebate": 1.0},
    ],
    ids=str,
)
def test_americans_and_barriers_against_an_independent_solver(terms):
    exact, doubt = independent(tilting, **terms)
    barrier = (
        hb.Barrier(terms.get("lower"), terms["upper"], rebate=terms.get("rebate", 0)) if "upper" in terms else None
    )
    option = replace(PUT, exercise=terms.get("exercise", "european"), barrier=barrier)
    found = hb.price(option, market(tilting, dividends=[hb.Dividend(*each) for each in terms.get("dividends", [])]))
    assert abs(found.value - exact) <= found.error + doubt < 3e-4


ROUGH = {
    "kinked": (lambda s, t: 0.15 + 0.004 * np.maximum(93 - s, 0), [93], []),
    "kinked at the spot": (lambda s, t: 0.2 + 0.002 * np.abs(s - 100).clip(max=50), [50, 150], []),
    "steep": (lambda s, t: 0.3 - 0.15 * np.tanh((s - 95) / 2), [95], []),
    "falls to zero": (lambda s, t: np.clip((s - 70) / 150, 0, 0.3), [70, 115], []),
    "zero for a while": (lambda s, t: np.where((t > 0.3) & (t < 0.6), 0, skew(s, t)), [], [0.3, 0.6]),
    "an earnings day": (lambda s, t: skew(s, t) * (1 + 4 * ((t > 0.4) & (t < 0.403))), [], [0.4, 0.403]),
    "a spike": (lambda s, t: 0.2 + 0.5 * np.exp(-(((s - 105) / 1) ** 2)), [103, 105, 107], []),
    "a blob": (lambda s, t: 0.2 + 0.4 * np.exp(-(((s - 88) / 2) ** 2) - ((t - 0.3) / 0.02) ** 2), [88], [0.24, 0.36]),
    "a table": (lambda s, t: LINEAR((np.clip(s, 50, 200), t)), STRIKES, TIMES[1:-1]),
    "negative out of reach": (lambda s, t: 0.2 - 0.1 * np.log(s / 100), [], []),
}


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize(("function", "breaks", "dates"), ROUGH.values(), ids=ROUGH)
def test_a_rough_vol_is_priced_rightly(function, breaks, dates, exercise):
    exact, doubt = independent(function, breaks=breaks, dates=dates, exercise=exercise)
    found = hb.price(replace(PUT, exercise=exercise), market(function))
    assert abs(found.value - exact) <= found.error + doubt < 5e-4


def test_a_batch_sees_a_spike_between_its_nodes():
    """A large batch first looks at its function as a whole."""

    def spiked(spot, t):
        return 0.2 + 0.02 * np.exp(-(((spot - 105) / 0.2) ** 2))

    exact, doubt = independent(spiked, breaks=[104.5, 105, 105.5])
    found = hb.price(replace(PUT, strike=np.full(64, 102)), market(spiked), tol=1e-5)
    assert np.all(np.abs(found.value - exact) <= found.error + doubt)
    assert exact - hb.closed_form(PUT, hb.Market(100, 0.04, 0.2, 0.01)).value > 5 * (found.error.max() + doubt)


def test_a_step_in_the_spot_warns_and_its_error_holds():
    def step(spot, t):
        return np.where(spot < 95, 0.4, 0.15)

    with pytest.warns(hb.AccuracyWarning, match="was not reached"):
        found = hb.price(PUT, market(step))
    exact, doubt = independent(step, breaks=[95])
    assert abs(found.value - exact) <= found.error + doubt < 0.03


SPLINE = RectBivariateSpline(STRIKES, TIMES, TABLE)


@pytest.mark.parametrize(
    ("written", "for_arrays"),
    [
        (lambda s, t: 0.2, lambda s, t: 0.2 + 0 * s),
        (lambda s, t: 0.2 * math.sqrt(100 / s), lambda s, t: 0.2 * np.sqrt(100 / s)),
        (lambda s, t: skew(s, t) if t < 0.5 else 0.3, lambda s, t: np.where(t < 0.5, skew(s, t), 0.3)),
        (lambda s, t: 0.1 + np.max(np.abs(s) / 1e3), lambda s, t: 0.1 + s / 1e3),
        (lambda s, t: s / 100 * np.max([0.3 - t, t / 2]), lambda s, t: s / 100 * np.maximum(0.3 - t, t / 2)),
    ],
)
def test_however_the_function_is_written(written, for_arrays):
    short = replace(PUT, expiry=0.01 if "sqrt" in written.__code__.co_names else 0.6)
    assert hb.price(short, market(written), tol=1e-4).value == pytest.approx(
        hb.price(short, market(for_arrays), tol=1e-4).value, abs=1e-9
    )


def test_a_spline_that_makes_a_grid_of_its_arguments():
    short = replace(PUT, expiry=0.01)
    assert hb.price(short, market(SPLINE)).value == pytest.approx(hb.price(short, market(SPLINE.ev)).value, abs=1e-9)


@pytest.mark.parametrize(
    ("function", "message", "spots", "times"),
    [
        (lambda s, t: np.where(s < 70, np.nan, 0.2), "must be finite and at least 0, got nan", (0, 70), (0, 1)),
        (lambda s, t: 0.2 - 0.3 * t, "must be finite and at least 0, got -", (0, 1e3), (2 / 3, 1)),
        (lambda s, t: LINEAR((s, t)), "hold it flat", (0, 50), (0, 1)),
    ],
)
def test_a_bad_value_is_refused_with_its_place(function, message, spots, times):
    with pytest.raises(hb.InputError, match=message) as caught:
        hb.price(PUT, market(function))
    spot, t = map(float, re.search(r"S = (\S+) and t = ([\d.e-]+\d)", str(caught.value)).groups())
    assert spots[0] <= spot <= spots[1]
    assert times[0] <= t <= times[1]


def test_the_vol_is_not_asked_for_beyond_a_barrier():
    option = replace(PUT, barrier=hb.Barrier(60, 150))
    assert hb.price(option, market(lambda s, t: LINEAR((s, t))), tol=1e-4).value > 0


def test_a_percentage_draws_a_warning():
    with pytest.warns(hb.UnitsWarning, match="return 0.2"):
        hb.price(replace(PUT, expiry=1e-4), market(lambda s, t: 20), tol=1e-3)


def test_vega_is_for_a_parallel_shift():
    found = hb.greeks(PUT, market(tilting))
    up, down = (hb.price(PUT, market(lambda s, t, e=e: tilting(s, t) + e), tol=1e-8).value for e in (1e-3, -1e-3))
    assert abs(found.vega - (up - down) / 2e-3) <= found.errors.vega + 1e-3 < 0.1


def test_theta_on_a_date_has_the_vol_that_follows():
    curve = hb.Curve([0.5, 1], [0.4, 0.2])
    found, exact = (
        hb.solve(PUT, hb.Market(100, 0.04, vol)).theta(100, 0.5) for vol in (hb.LocalVol(lambda s, t: curve(t)), 0.2)
    )
    assert found == pytest.approx(exact, abs=1e-3)


def test_a_boundary_warns_if_the_vol_has_no_limit_today():
    solution = hb.solve(replace(PUT, exercise="american"), market(lambda s, t: 0.2 * t**-0.05), tol=1e-3)
    with pytest.warns(hb.AccuracyWarning, match="boundary is in doubt at 1 of 2 times"):
        solution.exercise_boundary([0, 0.5])


def test_a_process_pool_refuses_a_lambda():
    with ProcessPoolExecutor(1) as pool, pytest.raises(hb.InputError, match="cannot send this vol"):
        hb.price(PUT, market(lambda s, t: 0.2), workers=pool)


@pytest.mark.parametrize(
    "implied",
    [benchop_svi(100, 0.02), ssvi(100, 0.02), ssvi(100, 0.02, 0.3, -0.8, 1.1, 0.4)],
    ids=["svi", "ssvi", "steep"],
)
def test_a_smile_comes_back(implied):
    option = hb.Option(["put", "call", "put", "call"], np.array([70, 100, 97, 115]), np.array([0.5, 0.5, 0.02, 0.25]))
    exact = hb.closed_form(option, hb.Market(100, 0.03, implied(option.strike, option.expiry), 0.01)).value
    for tol in (3e-6, 1e-6):
        assert_honest((option, smile(implied, dividend_yield=0.01)), exact, tol)


def test_each_market_of_a_batch_has_its_own_forwards():
    def implied(strike, t):
        return 0.22 - 0.04 * np.tanh(np.log(strike / 100)) + 0.01 * t

    given = smile(implied, [90, 110], hb.Curve([0.5, 1], [0.01, 0.08]))
    assert_honest((PUT, given), hb.closed_form(PUT, replace(given, vol=implied(102, 1))).value)


def test_a_solution_keeps_todays_local_vol_and_rho_keeps_the_surface():
    def implied(strike, t):
        return 0.22 - 0.1 * np.tanh(np.log(strike / 100))

    found, flat = hb.greeks(PUT, smile(implied)), hb.closed_form(PUT, hb.Market(100, 0.03, implied(102, 1)))
    down, up = hb.solve(PUT, smile(implied)).value([99.5, 100.5])
    assert found.delta == pytest.approx(up - down, abs=3e-4)
    assert found.delta < flat.delta - 0.02
    assert abs(found.rho - flat.rho) <= found.errors.rho


def test_a_surface_need_not_go_past_the_expiry():
    found = hb.price(PUT, smile(lambda k, t: np.where(t <= 1, 0.2, np.nan)))
    assert abs(found.value - hb.closed_form(PUT, hb.Market(100, 0.03, 0.2)).value) <= found.error


@pytest.mark.parametrize(
    ("implied", "message", "strikes", "times"),
    [
        (
            lambda k, t: np.sqrt(np.interp(t, [0, 0.5, 0.6, 1], [0, 0.02, 0.019, 0.04]) / t),
            "calendar",
            (0, 1e4),
            (0.5, 0.6),
        ),
        (lambda k, t: 0.2 + 0.02 * np.exp(-(((k - 110) / 3) ** 2)), "butterfly", (100, 120), (0, 1)),
        (lambda k, t: np.where(t < 0.5, 0.2, 0.25), "jumps in time", (0, 1e4), (0.499, 0.501)),
    ],
)
def test_arbitrage_is_refused_with_its_place(implied, message, strikes, times):
    with pytest.raises(hb.InputError, match=message) as caught:
        hb.price(PUT, smile(implied))
    strike, t = map(float, re.search(r"strike (\S+) and time (\S+):", str(caught.value)).groups())
    assert strikes[0] <= strike <= strikes[1]
    assert times[0] <= t <= times[1]


def interpolated(times, variances):
    return lambda k, t: np.sqrt(np.interp(t, times, variances) / t)


@pytest.mark.parametrize(
    ("implied", "message"),
    [
        (interpolated([0.25, 1], [0.01, 0.04]), r"add the point \(0, 0\)"),
        (interpolated([0, 1], [1e-4, 0.04]), r"add the point \(0, 0\)"),
        (lambda k, t: ssvi(100, 0.03)(k, t).astype(np.float32), "too noisy|arbitrage"),
    ],
)
def test_a_surface_that_no_diffusion_has_is_refused(implied, message):
    with pytest.raises(hb.InputError, match=message):
        hb.price(PUT, smile(implied))


def spline(strike, t):
    k = np.log(np.array([60, 80, 100, 120, 150]) / 100)
    fit, x = CubicSpline(k, np.array([0.3, 0.245, 0.2, 0.185, 0.19]) ** 2, bc_type="natural"), np.log(strike / 100)
    inside = np.clip(x, k[0], k[-1])
    return np.sqrt(fit(inside) + fit(inside, 1) * (x - inside))


@pytest.mark.parametrize(
    "implied",
    [interpolated([0, 0.25, 0.5, 1], [0, 0.02, 0.02, 0.05]), lambda k, t: 0.2 * t**-0.2, spline],
    ids=["level for a while", "infinite at first", "a spline with straight wings"],
)
def test_a_surface_from_quotes(implied):
    assert_honest((PUT, smile(implied)), hb.closed_form(PUT, hb.Market(100, 0.03, implied(102.0, 1.0))).value)


def test_a_bare_function_of_two_is_pointed_to_local_vol():
    with pytest.raises(hb.InputError, match="pass LocalVol"):
        hb.price(PUT, hb.Market(100, 0.03, lambda s, t: 0.2))


def test_a_surface_takes_no_discrete_dividends():
    with pytest.raises(hb.InputError, match="from_implied with discrete dividends"):
        hb.price(PUT, smile(lambda k, t: 0.2, dividends=hb.Dividend(0.5, 1)))


@pytest.mark.parametrize("expiry", [0.01, 4])
def test_a_vol_in_percent_is_reported_as_it_was_given(expiry):
    with pytest.warns(hb.UnitsWarning, match=r"vol is 20\.0 at some time.* return 0\.2\.") as caught:
        hb.price(hb.Option("put", 100, expiry), hb.Market(100, 0.05, hb.LocalVol(lambda S, t: 20)), tol=1e-2)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("error", [RuntimeError("off the table"), AssertionError(), OSError("no file")])
def test_any_exception_in_a_users_function_is_refused_with_its_place(error):
    def table(spot, t=0):
        if np.max(spot) > 150:
            raise error
        return 0.2 + 0 * spot

    put = hb.Option("put", 100, 1.0)
    for model in (hb.LocalVol(table), hb.LocalVol.from_implied(table)):
        with pytest.raises(hb.InputError, match=r"gave no number at .* = 1\d\d.* and t"):
            hb.price(put, hb.Market(100, 0.05, model))
    with pytest.raises(hb.InputError, match="the payoff must give one real number"):
        hb.price(hb.Option("put", 100, 1.0, payoff=table), hb.Market(100, 0.05, 0.2))


class Surface:
    """A vol that its owner can change in place. It has an event of so many hours, in a band of spots."""

    def __init__(self, **terms):
        vars(self).update({"level": 0.2, "event": 0.0, "date": 0.4, "hours": 1, "band": (0, np.inf)} | terms)

    def __call__(self, spot, t):
        during = (np.abs(t - self.date) < self.hours / 2 / 8760) & (self.band[0] < spot) & (spot < self.band[1])
        return self.level * (spot / 100) ** -0.25 + self.event * during


def test_a_function_is_searched_once_for_calls_puts_and_a_ticking_spot(monkeypatch):
    monkeypatch.setattr(calendar, "_survey", searches := Mock(wraps=calendar._survey))
    surface = Surface()
    for option, spot in ((PUT, 100), (PUT, 100), (hb.Option("call", 95, 1.0), 100.07)):
        hb.price(option, replace(market(surface), spot=spot))
    assert searches.call_count == 1


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {"level": 0.2001}),
        *[({"date": date}, {"event": 2.0}) for date in (0.3003, 0.6107, 0.9102)],
        ({"event": 2.0}, {"date": 0.713}),
        ({"event": 2.0}, {"date": 0.4 + 1e-6}),
        ({"event": 2.0}, {"event": 0.0}),
        ({"hours": 24, "band": (0, 70)}, {"event": 0.1}),
        ({"hours": 2000, "band": (104, 108)}, {"event": 0.1}),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::heatbs.AccuracyWarning")  # of a jump in the spot
def test_a_function_that_is_changed_in_place_is_priced_as_a_new_one_is(before, after):
    surface, price = Surface(**before), partial(hb.price, PUT, tol=1e-3)
    old = price(market(surface))
    vars(surface).update(after)
    assert old != price(market(surface)) == price(market(Surface(**before | after)))
