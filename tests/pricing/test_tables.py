"""`LocalVol.from_table`: against an independent solver, and against the same vol as a function."""

import pickle
from dataclasses import astuple, replace
from itertools import product

import numpy as np
import pytest

import heatbs as hb
from heatbs.models.table import Table
from heatbs.pricing.equations import local_vol
from tests.support import skewed
from tests.support.books import mixed_book, part, scale, with_terms
from tests.support.kinds import KINDS, of_kind
from tests.support.marks import VAGUE_GREEKS
from tests.support.tables import SHAPES, table_book

SPOTS, TIMES = [60, 85, 100, 112, 150], [0.1, 0.45, 2.0]
VOLS = np.array([[0.6, 0.35, 0.2, 0.16, 0.3], [0.45, 0.3, 0.24, 0.2, 0.22], [0.35, 0.27, 0.25, 0.21, 0.2]])
TABLE = hb.LocalVol.from_table(SPOTS, TIMES, VOLS)
RATE = hb.Curve([0.3, 1], [0.02, 0.06])


def by_hand(spot, t):
    return np.interp(spot, SPOTS, VOLS[np.searchsorted(TIMES[:-1], t)])


def test_it_is_linear_in_the_spot_and_flat_beyond_and_a_row_holds_up_to_its_time():
    spots = np.array([0, 60, 72.5, 100, 149, 1e9, np.inf])
    for t in (0, 0.1, 0.1 + 1e-12, 0.45, 1, 50):
        np.testing.assert_allclose(TABLE.function(spots, t), by_hand(spots, t), rtol=1e-14)
    assert np.isnan(TABLE.function(np.nan, 1))


def test_each_row_may_have_its_own_spots():
    ragged = hb.LocalVol.from_table([[100], [80, 120]], [1, 2], [[0.2], [0.3, 0.1]])
    np.testing.assert_allclose(ragged.function([[50], [100], [130]], [1, 2]), [[0.2, 0.3], [0.2, 0.2], [0.2, 0.1]])


def test_it_is_a_value():
    spots = np.array(SPOTS, float)
    made = hb.LocalVol.from_table(spots, np.array(TIMES), VOLS.tolist())
    spots[0] = 1
    assert made == TABLE == pickle.loads(pickle.dumps(TABLE)) != hb.LocalVol.from_table(SPOTS, TIMES, VOLS / 2)
    assert isinstance(made, hb.LocalVol)
    assert len(repr(made)) < 80


@pytest.mark.parametrize(
    ("spots", "times", "vols", "said"),
    [
        (SPOTS, TIMES, VOLS.T, r"vols must be \[time, spot\].* 3 time.* 5 spot.* 5 row"),
        (SPOTS[::-1], TIMES, VOLS, "spots must be increasing"),
        (SPOTS, [0.1, 0.1, 1], VOLS, "times must be increasing"),
        (SPOTS, [0, 0.1, 1], VOLS, "times must be greater than 0"),
        (SPOTS, 1.0, VOLS[:1], "times must be one list"),
        (SPOTS, TIMES, -VOLS, "vols must be at least 0"),
        (SPOTS, TIMES, VOLS * [1, np.nan, 1, 1, 1], "vols must be finite"),
        ([], [1], [[]], "not be empty"),
        (SPOTS, TIMES, VOLS[None], "list of such lists"),
    ],
)
def test_refusals(spots, times, vols, said):
    with pytest.raises(hb.InputError, match=said):
        hb.LocalVol.from_table(spots, times, vols)


def test_percentages_warn_but_one_wild_wing_does_not():
    hb.LocalVol.from_table(SPOTS, TIMES, VOLS * [20, 1, 1, 1, 1])
    with pytest.warns(hb.UnitsWarning):
        hb.LocalVol.from_table(SPOTS, TIMES, 100 * VOLS)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"exercise": "american"},
        {"kind": "call", "exercise": "american", "dividend_yield": 0.08},
        {"payoff": "cash"},  # at a knot
        {"lower": 85},
        {"kind": "call", "exercise": "american", "dividends": [(0.6, 4.0, 0.0)]},
    ],
    ids=str,
)
def test_against_an_independent_solver(terms):
    terms = {"kind": "put", "dividend_yield": 0.01} | terms
    exact, slack = skewed.value(
        strike=100, expiry=1.0, spot=103, rate=RATE, normal_vol=lambda s, t: s * by_hand(s, t), span=(0, 700),
        breaks=SPOTS, dates=[*TIMES, 0.3], nodes=800, steps=160, **terms,
    )  # fmt: skip
    barrier = hb.Barrier(lower=terms["lower"]) if "lower" in terms else None
    option = hb.Option(
        terms["kind"], 100, 1.0, terms.get("exercise", "european"), terms.get("payoff", "vanilla"), barrier
    )
    market = hb.Market(103, RATE, TABLE, terms["dividend_yield"], [hb.Dividend(*d) for d in terms.get("dividends", ())])
    found = hb.price(option, market)
    assert slack < 5e-6 * scale(option, market)
    assert abs(found.value - exact) <= found.error + slack


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "asian" not in kind and "lookback" not in kind])
@VAGUE_GREEKS
def test_a_flat_table_gives_what_a_curve_does(kind):
    book = with_terms(of_kind(kind, mixed_book(4, seed=27)), vol=hb.Curve([0.3, 1], [0.35, 0.2]))
    table = hb.LocalVol.from_table([90, 110], [0.3, 1], [[0.35, 0.35], [0.2, 0.2]])
    ours, theirs = (hb.greeks(*each, tol=1e-5) for each in (with_terms(book, vol=table), book))
    bars = np.add([ours.error, *astuple(ours.errors)], [theirs.error, *astuple(theirs.errors)])
    assert np.all(np.abs(np.delete(astuple(ours), 1, 0) - np.delete(astuple(theirs), 1, 0)) <= bars + 1e-9)


def test_the_error_is_honest():
    covered = []
    for shape, terms in product(SHAPES, ({}, {"exercise": "american"}, {"payoff": "cash"})):
        book = table_book(shape, 16, seed=3, **terms)
        found, finer = hb.price(*book, tol=3e-5), hb.price(*book, tol=1e-6)
        assert np.all(np.abs(found.value - finer.value) <= 3e-5 * scale(*book))
        covered.append(np.abs(found.value - finer.value) <= found.error + finer.error)
    assert np.mean(covered) >= 0.99


@pytest.mark.parametrize(
    ("shape", "seed", "place", "terms", "tol", "value"),
    [
        ("ramp", 1032, 0, {"payoff": "cash"}, 1e-6, 0.50104268),
        ("few knots", 1020, 7, {"payoff": "cash"}, 1e-4, 0.358946),
        ("market", 1048, 1, {"barrier": hb.Barrier(upper=115, times=np.arange(1, 130) / 52)}, 1e-6, 10.897988),
    ],
    ids=["a step beside the strike", "a step that is too high for the mass", "a few triggers"],
)
def test_irregular_errors_on_which_grids_agree(shape, seed, place, terms, tol, value):
    """The values are from far finer grids."""
    book = part(table_book(shape, 16, seed, **terms), place)
    assert hb.price(*book, tol=tol).value == pytest.approx(value, abs=tol * scale(*book))


def test_barriers_on_dates_lose_nothing_by_their_narrower_windows(monkeypatch):
    barrier = hb.Barrier(lower=[70, 90], upper=[160, 115], rebate=1.0, times=np.arange(1, 13) / 12 - 0.01)
    book = hb.Option("put", 105, 1.0, barrier=barrier), hb.Market(100, RATE, TABLE, 0, [hb.Dividend(0.5, 3.0)])
    narrow = hb.price(*book)
    monkeypatch.setattr("heatbs.pricing.equations.lamperti._surviving", lambda *given: given[3])
    wide = hb.price(*book)
    assert np.all(np.abs(narrow.value - wide.value) > 0)
    assert np.all(np.abs(narrow.value - wide.value) <= np.minimum(narrow.error, wide.error))


def test_nothing_is_searched_for_and_no_march_asks_the_function(monkeypatch):
    asked, at = [], Table.at
    monkeypatch.setattr(local_vol, "surveyed", pytest.fail)
    monkeypatch.setattr(Table, "at", lambda *given: asked.append(1) or at(*given))
    book = hb.Option("put", 100, 1.0, "american"), hb.Market(100, 0.05, TABLE)
    counts = []
    for steps in (8, 256):
        asked.clear()
        hb.price(*book, grid=hb.Grid(64, steps))
        counts.append(len(asked))
    assert counts[0] == counts[1]


def test_a_row_with_no_vol_and_the_other_limits():
    weekend = hb.LocalVol.from_table([100], [0.4, 0.6, 1], [[0.2], [0], [0.2]])
    put, market = hb.Option("put", 100, [0, 0.5, 1.0]), hb.Market([[0], [100]], 0.05, weekend)
    exact = hb.closed_form(put, replace(market, vol=hb.Curve([0.4, 0.6, 1], [0.2, 0, 0.2]))).value
    assert hb.price(put, market).value == pytest.approx(exact, abs=1e-4)
    nothing = hb.Market(100, 0.05, hb.LocalVol.from_table([100], [1], [[0]]))
    assert hb.price(hb.Option("call", 100, 1.0), nothing).value == pytest.approx(100 * -np.expm1(-0.05))


def test_a_solution_its_boundary_and_parity():
    option, market = hb.Option("put", 100, 1.0, "american"), hb.Market(100, 0.05, TABLE)
    solution = hb.solve(option, market, tol=1e-5)
    boundary = solution.exercise_boundary(0.5)
    assert solution.value(boundary * 0.999, 0.5) == pytest.approx(100 - boundary * 0.999, abs=1e-9)
    assert solution.value(boundary * 1.02, 0.5) > 100 - boundary * 1.02 + 1e-3
    assert hb.check_parity(replace(option, exercise="european"), market).ok
