"""Curves from what a market quotes, and markets as files."""

import json
from pathlib import Path

import numpy as np
import pytest

import heatbs as hb

TIMES, PUT = np.array([0.25, 1, 3]), hb.Option("put", 100, 0.8, "american")
TABLE = hb.LocalVol.from_table([[70, 100], [80, 100, 130]], [0.3, 1], [[0.4, 0.2], [1 / 3, 0.25, 0.2]])
FULL = hb.Market(
    100.5, hb.Curve([0.5, 1], [0.03, 0.05]), TABLE, 0.01, [hb.Dividend(0.4, 1.5), hb.Dividend(0.6, 0, 0.02)]
)


def test_curves_give_back_what_they_were_built_from():
    rates, vols, calls = np.array([0.05, -0.01, 0.03]), np.array([0.3, 0.15, 0.2]), hb.Option("call", 100, TIMES)
    exact = hb.closed_form(calls, hb.Market(100, rates, vols)).value
    for rate in (
        hb.Curve.from_zero_rates(TIMES, rates),
        hb.Curve.from_discounts([0, *TIMES], [1, *np.exp(-rates * TIMES)]),
    ):
        assert hb.price(calls, hb.Market(100, rate, hb.Curve.from_implied_vols(TIMES, vols))).value == pytest.approx(
            exact
        )


@pytest.mark.parametrize(
    ("build", "times", "values", "said"),
    [
        (hb.Curve.from_implied_vols, [1, 2, 3], [0.2, 0.3, 0.2], "calendar arbitrage.* between times 2 and 3"),
        (hb.Curve.from_implied_vols, [1], [-0.2], "vols must be at least 0"),
        (hb.Curve.from_discounts, [1, 2], [0.9, 0], "factors must be greater than 0"),
        (hb.Curve.from_discounts, [0, 2], [0.9, 0.8], "at time 0 must be 1"),
        (hb.Curve.from_zero_rates, [2, 1], [0.03, 0.04], "increasing"),
        (hb.Curve.from_zero_rates, [1, 2], [0.03], "two lists of one length"),
        (hb.Curve.from_zero_rates, [0], [0.03], "greater than 0"),
    ],
)
def test_bad_curves_are_refused(build, times, values, said):
    with pytest.raises(hb.InputError, match=said):
        build(times, values)


def test_a_brief_spike_is_not_taken_for_a_percentage():
    hb.Market(100, 0.03, 0.2, hb.Curve([0.1, 0.103, 1], [0, 1.5, 0]))
    with pytest.warns(hb.UnitsWarning):
        hb.Market(100, hb.Curve.from_zero_rates([0.001, 0.002], [4, 4]), 0.2)


@pytest.fixture
def file(tmp_path):
    FULL.save(path := tmp_path / "market.json")
    return path


@pytest.mark.parametrize(
    "market",
    [
        FULL,
        hb.Market(-5, 0.0, hb.Bachelier(12.0), futures=True),
        hb.Market([[90], [110]], 0.05, hb.CEV([0.2, 0.3], 0.5, 100), dividends=[hb.Dividend(0.4, [[1], [2]])]),
        hb.Market(100, 0.1 + 0.2 - 0.25, hb.Curve([1], [0.2])),
    ],
    ids=range(4),
)
def test_a_market_loads_to_the_same_prices(market, file):
    market.save(str(file))
    assert np.array_equal(hb.price(PUT, hb.Market.load(file), tol=1e-4).value, hb.price(PUT, market, tol=1e-4).value)


def test_version_1_opens_and_is_what_is_written(file):
    stored = Path(__file__).parent / "stored/market-version1.json"
    assert hb.Market.load(stored) == FULL
    assert file.read_text() == stored.read_text()
    file.write_text(file.read_text().replace("\n", "\r\n"), encoding="utf-16")
    assert hb.Market.load(file) == FULL


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        ({"rate": lambda t: 0.03}, "its rate holds a function; give that as a Curve"),
        ({"vol": hb.LocalVol(lambda S, t: 0.2)}, "its vol holds a function; give that as LocalVol.from_table"),
        ({"vol": hb.LocalVol.from_implied(lambda K, T: 0.2)}, "its vol holds a function"),
    ],
)
def test_a_function_is_refused_and_the_old_file_kept(file, terms, said):
    with pytest.raises(hb.InputError, match=said):
        hb.Market(**{"spot": 100, "rate": 0.03} | terms).save(file)
    assert hb.Market.load(file) == FULL


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"version": 1', '"version": 2', "newer format version 2"),
        ('"version": 1', '"version": "1"', "damaged: its version"),
        ('"heatbs market"', '"other"', "not a saved market"),
        ('"spot": 100.5,', "", 'damaged: the market lacks "spot"'),
        ('"spot": 100.5', '"spot": NaN', "damaged: spot must be finite"),
        ('"spot": 100.5', '"spot": "100.5"', "damaged: spot must be a number"),
        ('"spot": 100.5', '"spot": 1, "spot": 100.5', '"spot" is given twice'),
        ('"spot": 100.5', '"spot": 100.5, "jumps": 1', 'has the unknown "jumps"'),
        ('"Curve"', '"Spline"', '"type" of an object'),
        ("[0.4, 0.2]", "[0.4]", r"damaged: vols must be \[time, spot\]"),
        ("[70.0, 100.0]", "[100.0, 70.0]", "damaged: spots must be increasing"),
        ('"futures": false', '"futures": "no"', "damaged: futures"),
    ],
)
def test_a_damaged_file_is_refused_by_name(file, old, new, said):
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(hb.InputError, match=f"market.json.*{said}"):
        hb.Market.load(file)


def each_place(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield node, key
        yield from each_place(child)


def test_no_damage_passes_or_crashes(file):
    text = file.read_text()
    damaged, stored = [text[:cut] for cut in range(0, len(text) - 1, 23)] + ["[]", "[" * 10**5], json.loads(text)
    for node, key in list(each_place(stored)):
        kept = node[key]
        for wrong in ("x", {}, [{}], {"type": []}, *[None] * (key != "vol"), *[[]] * (key == "rows")):
            node[key] = wrong
            damaged.append(json.dumps(stored))
        node[key] = kept
    for each in damaged:
        file.write_text(each)
        with pytest.raises(hb.InputError, match=r"market\.json"):
            hb.Market.load(file)
