"""The paper's algorithm, the numbers of its experiments, and the table of its equations in docs/paper.md."""

import csv
import pkgutil
import re
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import heatbs as hb
from derivations import pages
from heatbs.studies.paper import digital, direct_crank_nicolson, reproduce, stretched, walks
from heatbs.studies.paper.run import experiments
from heatbs.studies.paper.tables import split, where

CALL, PUT = hb.Option("call", 10, 0.5), hb.Option("put", 100, 1.0)
MARKET = hb.Market(10, 0.1, 0.4)
PRINTED = {"steps": 11, "intervals": 29, "max_spot": 10, "discount_boundary": False}
DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "paper.md").read_text(encoding="utf-8")


@cache
def numbers(name):
    return experiments(0)[name].measure()


def miss(rows, found, exact="formula"):
    return abs(rows[found] - rows[exact]).max()


# The algorithm


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("market", [MARKET, hb.Market(8.3, -0.02, 0.25, 0.06), hb.Market(14, 0.25, 0.9)], ids=str)
def test_direct_matches_the_formula_at_the_spot_and_halfway(kind, market):
    option = hb.Option(kind, 10, 0.5)
    direct = direct_crank_nicolson(option, market)
    assert direct.value == pytest.approx(hb.closed_form(option, market).value, abs=2e-4)
    row = hb.Market(direct.spots, market.rate, market.vol, market.dividend_yield)
    halfway = hb.closed_form(hb.Option(kind, 10, 0.5 - direct.times[100]), row).value
    assert direct.values[100] == pytest.approx(halfway, abs=2e-3)


def test_direct_is_second_order():
    def value(n):
        return direct_crank_nicolson(CALL, MARKET, steps=n, intervals=n, max_spot=40, tol=0.01).value

    study = hb.studies.convergence(value, [80, 160, 320], hb.closed_form(CALL, MARKET).value)
    assert study.order == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(("option", "rate"), [(CALL, 0.1), (PUT, 0.25)])
def test_printed_settings_give_what_the_pseudo_code_gives(option, rate):
    """Against dense matrices in S, with the pseudo-code's inverse at every step."""
    s, k, strike, call = np.linspace(0, 10, 30), option.expiry / 11, option.strike, option.kind == "call"
    up, down, same, h = np.eye(30, k=1), np.eye(30, k=-1), np.eye(30), s[1]
    operator = np.diag(0.08 * s**2) @ (up - 2 * same + down) / h**2 + np.diag(rate * s) @ (up - down) / (2 * h)
    new, old = ((same + sign * k / 2 * (operator - rate * same))[1:-1] for sign in (-1, 1))
    v = np.maximum(s - strike if call else strike - s, 0)
    for n in range(1, 12):
        ends = [0, 10 - strike * np.exp(-rate * n * k)] if call else [strike, 0]
        v = np.r_[ends[0], np.linalg.inv(new[:, 1:-1]) @ (old @ v - new[:, [0, -1]] @ ends), ends[1]]
    with pytest.warns(hb.AccuracyWarning, match="The grid ends at 10"):
        direct = direct_crank_nicolson(option, hb.Market(10, rate, 0.4), **PRINTED)
    assert direct.values[0] == pytest.approx(v, abs=1e-11)


def test_an_undiscounted_put_boundary_is_caught():
    market = hb.Market(100, 0.25, 0.4)
    assert direct_crank_nicolson(PUT, market).values[0, 0] == pytest.approx(100 * np.exp(-0.25))
    with pytest.warns(hb.AccuracyWarning, match=r"is 100 at spot 0, where the formula gives 77\.88.*not discounted"):
        direct_crank_nicolson(PUT, market, discount_boundary=False)


@given(
    option=st.builds(hb.Option, st.sampled_from(["call", "put"]), st.floats(1e-3, 1e6), st.floats(1e-4, 30)),
    moneyness=st.floats(-5, 5),
    rates=st.tuples(st.floats(-0.05, 0.3), st.floats(0, 3), st.floats(0, 0.1)),
    size=st.tuples(st.integers(1, 50), st.integers(2, 300)),
)
def test_direct_is_right_or_warns(option, moneyness, rates, size):
    market = hb.Market(option.strike * np.exp(moneyness), *rates)
    with warnings.catch_warnings(record=True, action="always", category=hb.AccuracyWarning) as caught:
        value = direct_crank_nicolson(option, market, steps=size[0], intervals=size[1]).value
    assert caught or abs(value - hb.price(option, market).value) <= 1.001e-3 * max(market.spot, option.strike)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"option": "call"}, "option must be"),
        ({"market": None}, "market must be"),
        ({"market": hb.Market([9, 10], 0.1, 0.4)}, "one contract"),
        ({"option": hb.Option("call", 10, 0)}, "expiry must be greater than 0"),
        ({"option": PUT, "market": hb.Market(100, 0.25, 0.4), **PRINTED}, "max_spot must be at least the spot, 100"),
        ({"max_spot": float("nan")}, "max_spot must be finite"),
        ({"option": hb.Option("call", -10, 1)}, "strike must be at least 0"),
        ({"steps": 0}, "steps must be"),
        ({"intervals": 29.5}, "intervals must be"),
        ({"steps": 10**5, "intervals": 10**5}, "steps × intervals"),
        ({"discount_boundary": "no"}, "True or False"),
        ({"tol": 0}, "tol must be"),
        ({"option": hb.Option("call", 10, 1e6)}, "overflows"),
    ],
)
def test_direct_refuses(change, message):
    with pytest.raises(hb.InputError, match=message):
        direct_crank_nicolson(**{"option": CALL, "market": MARKET, **change})


@pytest.mark.parametrize(
    ("terms", "conditions", "name"),
    [
        ({"exercise": "american"}, {}, "American exercise"),
        ({"exercise": [0.25]}, {}, "Bermudan exercise"),
        ({"payoff": np.sqrt}, {}, "a custom payoff"),
        ({"payoff": "cash"}, {}, "a digital payoff"),
        ({"payoff": "asset"}, {}, "a digital payoff"),
        ({"barrier": hb.Barrier(upper=15)}, {}, "a barrier"),
        ({}, {"dividends": [hb.Dividend(0.2, fraction=0.03)]}, "discrete dividends"),
        ({}, {"rate": lambda t: 0.1}, "a curve for rate"),
        ({}, {"dividend_yield": hb.Curve([1], [0.02])}, "a curve for dividend_yield"),
        ({}, {"vol": hb.Curve([1], [0.4])}, "a curve for vol"),
        ({}, {"vol": None}, "no vol"),
        ({}, {"vol": hb.CEV(0.4, 0.5, 10)}, "a vol that varies with the spot"),
        ({}, {"vol": hb.Bachelier(4), "spot": -1}, "a vol that varies with the spot"),
    ],
)
def test_direct_names_what_the_paper_does_not_cover(terms, conditions, name):
    with pytest.raises(hb.InputError, match=f"{name};"):
        direct_crank_nicolson(replace(CALL, **terms), replace(MARKET, **conditions))


def test_direct_takes_a_futures_price():
    market = replace(MARKET, futures=True)
    assert direct_crank_nicolson(CALL, market).value == pytest.approx(hb.closed_form(CALL, market).value, abs=1e-3)


# The experiments


@pytest.mark.parametrize(("kind", "strike"), [("call", 10), ("put", 100)])
def test_the_settings_are_at_fault_and_not_the_scheme(kind, strike):
    printed, coarse, fine, transformed = split(split(numbers("algorithm"), "kind")[kind], "method").values()
    assert miss(printed, "value") > 0.08 * strike
    assert miss(coarse, "value") < 1e-3 * strike
    assert miss(fine, "value") < 2e-5 * strike
    assert miss(transformed, "value") < 2e-6 * strike
    assert printed["warned"].all()
    assert not fine["warned"].any()


@pytest.mark.parametrize(("kind", "strike"), [("call", 10), ("put", 100)])
def test_surfaces(kind, strike):
    rows = numbers(f"{kind}-surfaces")
    printed, corrected = split(rows, "settings").values()
    assert len(set(rows["vol"])) == 25
    assert 0 < rows["vol"].min() < rows["vol"].max() < 1
    assert printed["warned"].all()
    assert all(miss(surface, "direct") > 2e-3 * strike for surface in split(printed, "vol").values())
    assert miss(where(corrected, corrected["t"] == 0), "direct") < 1e-3 * strike
    assert miss(rows, "transformed") < 2e-6 * strike


def test_sine():
    rows = numbers("sine")
    assert rows["exact"][(rows["t"] == 0.1) & (rows["x"] == 0.5)] == pytest.approx([np.exp(-(np.pi**2) / 10)])
    # The leading terms of the truncation error, at their worst time t = 1/π².
    assert miss(rows, "u", "exact") == pytest.approx((np.pi**2 * 0.05**2 - np.pi**4 * 0.01**2) / 12 / np.e, rel=0.01)


def test_only_the_explicit_scheme_past_its_limit_blows_up():
    runs = split(numbers("blow-up"), "run")
    unstable = runs.pop("Explicit, C = 0.52")
    assert abs(unstable["u"]).max() > 1e6
    assert unstable["warned"].all()
    assert len(runs) == 3
    for name, run in runs.items():
        end = run["t"].max()
        assert abs(run["u"]).max() <= 1
        assert run["u"][run["t"] == end].max() == pytest.approx(8 / np.pi**2 * np.exp(-(np.pi**2) * end), rel=0.02)
        assert (run["warned"] == (name == "Crank–Nicolson, C = 4")).all()  # where the tent's kink rings


def test_amplification():
    rows = numbers("amplification")
    assert miss(rows, "measured", "theory") < 1e-12
    growing = where(rows, abs(rows["measured"]) > 1)
    assert set(zip(growing["scheme"], growing["C"], strict=True)) == {("explicit", 0.75)}


def test_orders():
    rows = numbers("convergence")
    orders = dict(zip(zip(rows["refined"], rows["method"], strict=True), rows["fitted_order"], strict=True))
    expected = {(refined, "three-point"): 2 for refined in ("space", "price")}
    expected |= {(refined, "compact"): 4 for refined in ("space", "price")}
    expected |= {("time", "implicit"): 1, ("time", "Crank–Nicolson"): 2, ("time", "BDF4"): 4}
    assert orders == pytest.approx(expected, rel=0.04)


def test_the_walks_have_the_drift_and_volatility_of_equation_1():
    spots = numbers("random-walk")["spot"].reshape(30, 251)
    assert np.all(spots[:, 0] == 10)
    assert np.std(np.diff(spots) / spots[:, :-1]) * np.sqrt(250) == pytest.approx(0.4, rel=0.03)
    final = walks.walk(1, 0.15, np.array([0, 0.3, 1]), 400_000)[:, -1]
    assert final.mean() == pytest.approx(10 * np.exp(0.15), rel=2e-3)


def test_the_monte_carlo_interval_holds_the_price():
    last = {name: column[-1] for name, column in numbers("monte-carlo").items()}
    assert last["low"] < last["solver"] < last["high"] < last["low"] + 0.01
    assert last["solver"] == pytest.approx(last["formula"], abs=1e-5)


def test_the_monte_carlo_interval_is_a_95_percent_one():
    runs = [walks.monte_carlo(seed, paths=2000) for seed in range(400)]
    assert 0.92 < np.mean([run["low"][-1] < run["solver"][-1] < run["high"][-1] for run in runs]) < 0.98


def test_the_digital_formula_is_the_slope_of_a_call_in_its_strike():
    spots = np.array([7.0, 10.0, 13.0])
    low, high = (hb.closed_form(hb.Option("call", 10 + d, 0.5), hb.Market(spots, 0.1, 0.4)) for d in (-1e-4, 1e-4))
    slopes = np.array([low.value - high.value, low.gamma - high.gamma]) / 2e-4
    assert np.array(digital.formula(spots)) == pytest.approx(slopes, abs=1e-8)


def test_only_plain_crank_nicolson_rings_in_a_digital_gamma():
    plain, damped, bdf4 = (miss(rows, "gamma") for rows in split(numbers("digital-gamma"), "scheme").values())
    assert plain > 10
    assert bdf4 < damped < 2e-4


def strike_runs(grid):
    return split(split(numbers("strike-position"), "grid")[grid], "offset")


def test_a_strike_midway_between_nodes_gains_an_order():
    orders = {offset: rows["fitted_order"][0] for offset, rows in strike_runs("uniform in log S").items()}
    assert orders == pytest.approx({n / 8: 2 if n == 4 else 1 for n in range(8)}, abs=0.05)


def test_one_uniform_solution_serves_every_place_of_the_strike():
    spots, values = digital.solve(40, 40, 0.375, order=4, scheme="bdf4")
    error = abs(values - digital.formula(spots)[0]).max()
    assert strike_runs("uniform in log S")[0.375]["error"][0] == pytest.approx(error, rel=1e-9)


@pytest.mark.parametrize(
    ("stretch", "offset", "orders"),
    [(75, 0.5, [3.4, 3.7, 3.9, 3.9]), (75, 0, [1.2, 1.0, 1.0, 1.0]), (15, 0.5, [4.0, 3.2, 2.7, 2.0])],
)
def test_the_stretched_grid_has_the_orders_in_the_docs(stretch, offset, orders):
    run = strike_runs(f"μE = {stretch}")[offset]
    assert run["size"].tolist() == [20, 40, 80, 160, 320]
    assert run["local_order"][1:] == pytest.approx(-np.diff(np.log2(run["error"])))
    assert run["local_order"][1:].round(1).tolist() == orders
    assert f"| {', '.join(map(str, orders))} |" in PAGE


def test_what_a_midway_strike_leaves_is_the_error_of_the_midpoint_rule():
    spots, values = stretched.solve(320, 0.5, 15)
    low, exact, high = (digital.formula(spots * 10 / strike)[0] for strike in (9.99, 10, 10.01))
    midpoint = -(np.diff(spots).min() ** 2) / 24 * (low - 2 * exact + high) / 0.01**2
    assert abs(values - exact - midpoint).max() < 0.1 * abs(midpoint).max()


@pytest.mark.parametrize("offset", [0, 0.5])
@pytest.mark.parametrize("intervals", [20, 33, 320])
def test_the_stretched_grid_spans_the_spots_and_places_the_strike(intervals, offset):
    y = stretched.grid(intervals, offset, 75)
    spots = 10 + np.sinh(y) / 7.5
    assert len(y) == intervals + 1
    assert spots[0] == pytest.approx(0, abs=1e-12)
    assert spots[-1] >= 50
    assert -y[y <= 0][-1] / np.diff(y) == pytest.approx(offset)


def test_the_five_point_stencils_are_exact_for_a_quartic():
    y = np.linspace(-1, 2, 9)
    first, second = stretched.differences(y)
    assert (first @ y**4)[1:-1] == pytest.approx(4 * y[1:-1] ** 3)
    assert (second @ y**4)[1:-1] == pytest.approx(12 * y[1:-1] ** 2)


def test_the_stretched_scheme_has_no_error_in_time_to_speak_of():
    y = stretched.grid(40, 0.5, 75)
    operator, payoff = stretched.black_scholes(y, 7.5), 1.0 * (y > 0)
    assert stretched.march(operator, payoff) == pytest.approx(expm(0.5 * operator) @ payoff, abs=1e-9)


def test_the_fixed_frame_fails_at_low_volatility_and_says_so():
    fixed, auto = split(numbers("frames"), "frame").values()
    assert miss(auto, "value") < 2e-3
    assert set(auto["status"]) == {"priced"}
    assert miss(where(fixed, fixed["vol"] > 0.3), "value") < 0.01
    low = where(fixed, fixed["vol"] < 0.05)
    assert not np.any(abs(low["value"] - low["formula"]) < 1)
    assert set(low["status"]) == {"warned", "refused"}


@pytest.mark.parametrize("name", experiments(0))
def test_every_panel_has_labelled_axes_and_a_legend(name):
    panels = [ax for ax in experiments(0)[name].draw(numbers(name)).axes if ax.get_label() != "<colorbar>"]
    assert panels
    for ax in panels:
        assert all([ax.get_title(), ax.get_xlabel(), ax.get_ylabel(), ax.name != "3d" or ax.get_zlabel()])
        assert len(ax.get_legend().get_texts()) >= 2
    assert f"| `{name}` |" in PAGE


def test_the_surfaces_share_their_axes_and_every_volatility_has_a_slice():
    rows = numbers("put-surfaces")
    figure = experiments(0)["put-surfaces"].draw(rows)
    for name, run in zip(("As printed", "Corrected"), split(rows, "settings").values(), strict=True):
        low, high, today = (ax for ax in figure.axes if ax.get_title().startswith(name))
        assert low.get_w_lims() == high.get_w_lims()
        slices = [line.get_ydata() for line in today.lines if line.get_linestyle() == "-"]
        assert np.array_equal(slices, run["direct"][run["t"] == 0].reshape(25, 30))


@pytest.mark.parametrize(("name", "column"), [("call-surfaces", "vol"), ("monte-carlo", "estimate")])
def test_another_seed_gives_other_numbers(name, column):
    assert not np.array_equal(experiments(1)[name].measure()[column], numbers(name)[column])


def test_the_file_holds_the_seeded_numbers_exactly(tmp_path):
    table, _ = reproduce(tmp_path, seed=7, only="random-walk")
    spots = [float(row["spot"]) for row in csv.DictReader(table.read_text(encoding="utf-8").splitlines())]
    assert spots == walks.realisations(7)["spot"].tolist() != numbers("random-walk")["spot"].tolist()


@pytest.mark.parametrize("change", [{"out": None}, {"out": "a\0b"}, {"seed": 1.5}, {"seed": None}, {"only": "sin"}])
def test_reproduce_refuses(change, tmp_path):
    with pytest.raises(hb.InputError):
        reproduce(**{"out": tmp_path / "new", **change})
    assert not any(tmp_path.iterdir())


# The table of equations

ROWS = dict(re.findall(r"^\| \((\w+)\) \|(.*)$", PAGE, re.MULTILINE))


def faults(equation, row):
    """What is untrue in one row of the table. Other tests hold the chapters' pages to the chapters."""
    steps, names = re.findall(r"\[(\d+)\.(\d+)\]\((.*?)\)", row), re.findall(r"`(heatbs[\w.]*)`", row)
    found = [] if steps or names else ["nothing is cited"]
    for chapter, step, link in steps:
        page = (DOCS / link).read_text(encoding="utf-8") if (DOCS / link).is_file() else ""
        claims = dict(re.findall(r"^\*\*(\d+)\.\*\* (.*?)\n\n", page, re.MULTILINE | re.DOTALL))
        if f"# Chapter {chapter}. " not in page:
            found.append(f"{link} is not the page of chapter {chapter}")
        if equation not in pages.CITATION.findall(claims.get(step, "")):
            found.append(f"step {chapter}.{step} does not cite ({equation})")
    for name in names:
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            found.append(f"there is no {name}")
    return found


def test_the_table_lists_every_numbered_equation():
    assert list(ROWS) == pages.EQUATIONS


@pytest.mark.parametrize("equation", ROWS)
def test_the_table_is_true(equation):
    assert faults(equation, ROWS[equation]) == []


@pytest.mark.parametrize(
    "row",
    ["words", "`heatbs.prise`", "[1.999](derivations/01-black-scholes.md)", ROWS["x"], ROWS["1"].replace("01-", "1-")],
)
def test_an_untrue_row_is_found(row):
    assert faults("1", row)
