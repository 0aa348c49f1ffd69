"""The forward march, and the vol that a mesh takes from a table, are chapter 17's."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

import heatbs as hb
from derivations import ch17_forward as derived
from derivations.ch13_models import K, g
from heatbs.fitting.forward import CALL, PUT, Itinerary, Level, Row, jacobian
from heatbs.models.table import capacity_of_a_ramp, sharpened, vols_at_nodes
from heatbs.studies import convergence
from heatbs.symbolic.letters import t

MARKET, ROW = hb.Market(100, 0.06, None, 0.02), Row(np.array([70.0, 95, 100, 130]), np.array([0.4, 0.27, 0.2, 0.3]))


def one_year(market=MARKET):
    itinerary = Itinerary(market, np.array([1.0]), np.array([0.06]))
    return itinerary.today(), itinerary.legs[0]


def test_a_line_turns_as_derived():
    today, legs = one_year()
    strikes, line = np.array([1e-3, 80, 1e5]), derived.LINE.subs({derived.alpha_0: 3, derived.alpha_1: 2})
    level = today._replace(prices=np.tile(3 + 2 * today.mesh.strikes[:, None], 2)).marched(legs, ROW)
    expected = sp.lambdify(K, line.subs(g(t), np.exp(0.04)))(strikes) * np.exp(-0.02)
    assert level.at(strikes)[:, CALL] == pytest.approx(expected, rel=1e-7)


def test_the_march_solves_the_derived_equation():
    """In a constant vol its solutions are Black and Scholes's, and the put is not taken from the call."""
    today, legs = one_year()
    strikes, flat = np.array([60.0, 100, 150]), Row(np.array([100.0]), np.array([0.25]))
    level = today.marched(legs, flat)
    for lane, kind in ((PUT, "put"), (CALL, "call")):
        exact = hb.closed_form(hb.Option(kind, strikes, 1.0), hb.Market(100, 0.06, 0.25, 0.02)).value
        assert level.at(strikes)[:, lane] == pytest.approx(exact, abs=4e-5)
    no_puts = today._replace(prices=today.prices * (np.arange(2) == CALL)).marched(legs, flat)
    assert np.array_equal(no_puts.prices, level.prices * (np.arange(2) == CALL))


def test_a_dividend_reads_the_derived_strikes():
    today, legs = one_year()
    before, strikes = today.marched(legs, ROW), np.array([0.0, 20, 45])
    moved = sp.lambdify(K, derived.STRIKE_BEFORE.subs({derived.D: 50, derived.kept: 0.9}))(strikes)
    expected = 0.9 * (before.at(moved) - before.at(moved[:1]) * (np.arange(2) == PUT))
    assert Level(before.mesh, before.prices, 0.9, 50.0).at(strikes) == pytest.approx(expected)
    assert before.at(moved[:1])[0, PUT] > 0.1


def test_the_lanes_hold_the_jacobian():
    (today, legs), strikes = one_year(), np.array([80.0, 105])
    rows = [[ROW._replace(vols=ROW.vols * np.exp(way * 1e-3 * knot)) for way in (1, -1)] for knot in np.eye(4)]
    up, down = np.array([[today.marched(legs, row).at(strikes)[:, PUT] for row in pair] for pair in rows]).swapaxes(
        0, 1
    )
    assert pytest.approx((up - down) / 2e-3, abs=1e-4) == jacobian(today.marched(legs, ROW, np.eye(4)).at(strikes)).T


def test_a_ramp_and_the_sharpening():
    area = derived.RAMP_AREA.subs({derived.width: 3, derived.first: 0.2, derived.last: 0.3})
    assert capacity_of_a_ramp(3, 0.2, 0.3) == pytest.approx([area, 3 * derived.RAMP_CENTRE.subs(derived.epsilon, 0.2)])
    values = {derived.f(-derived.back): 2, derived.f(0): 3, derived.f(derived.on): 7}
    assert sharpened(2, 3, 7, 0.4, 0.9) == pytest.approx(
        3 - derived.HAT_EXCESS.subs(values).subs(zip(derived.CELLS, (0.4, 0.9), strict=True))
    )


@pytest.mark.parametrize("way", [1, -1])
def test_a_sum_over_the_nodes_has_the_fourth_order_through_kinks(way):
    def bell(spot):
        return np.exp(-(((spot - 100) / 12) ** 2))

    def worst(cells):
        found = []
        for offset in np.linspace(0, 1, 7):
            y = (np.arange(cells + 1) + offset) * 3 / cells - 1.5
            nodes = (100 + 40 * np.sinh(y))[::way, None].copy()
            vol = vols_at_nodes(nodes, np.ones((1, 1)), ROW.knots[None], ROW.vols[None])[0, ::way, 0] / nodes[::way, 0]
            found.append(np.sum(bell(nodes[::way, 0]) / vol**2 * 40 * np.cosh(y)) * 3 / cells)
        return np.array(found)

    exact = quad(lambda spot: bell(spot) / ROW.at(spot) ** 2, 0, 200, points=ROW.knots)[0]
    assert convergence(worst, [40, 80, 160], exact).order > 3.7
