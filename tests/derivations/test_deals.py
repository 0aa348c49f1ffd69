"""The stages, the points and the chain are chapter 18's."""

import numpy as np
import pytest
import sympy as sp

import heatbs as hb
from derivations import ch18_deals as derived
from heatbs.heat.core.obstacle import _draw_closer, settle_between
from heatbs.pricing.contracts.deals import stated
from heatbs.pricing.plan.periods import periods_of
from heatbs.pricing.queries.chain import Chain, jump_rates
from heatbs.pricing.rollback.mesh import Spacing, steps_of
from heatbs.pricing.rollback.running import GAMMA


def test_an_exit_is_taken_by_the_derived_stages():
    """Cash stays level with no interest, so only the exit's term acts: on V − g, as the number z = −λk."""
    deal, lengths = hb.Deal(hb.Exit(30, 5.0), hb.Trigger(100, [1])), np.diff(steps_of(Spacing.EVEN, 3).times)
    factor = sp.lambdify(derived.z, derived.AMPLIFICATION.subs(derived.gamma, derived.GAMMA))
    found = hb.price(deal, hb.Market(100, 0.0, 0.01, -(0.01**2) / 2), grid=hb.Grid(400, 3, 4)).value
    assert float(derived.GAMMA) == pytest.approx(GAMMA)
    assert found == pytest.approx(30 + 70 * factor(-5 * lengths).prod(), abs=1e-9)


def test_an_exit_adds_the_derived_term_to_theta():
    found = hb.greeks(hb.Deal(hb.Exit(30, 0.4), hb.Trigger(100, [1])), hb.Market(100, 0.0, 0.2))
    term = derived.EXIT.subs({derived.rate: 0.4, derived.g: 30, derived.value: found.value})
    assert found.theta == pytest.approx(-float(term), abs=1e-4)


def test_a_point_draws_a_row_closer_as_derived():
    rows = np.array([[0.3, 0.45, 2.0]])
    _draw_closer(rows, 0, 1, 0, 0.2)
    row = derived.CLOSER.subs({derived.a: 0.3, derived.b: 0.45, derived.c: 2.0, derived.part: 0.2})
    expected = row.diff(derived.before), row.diff(derived.point), row.subs({derived.before: 0, derived.point: 0})
    assert rows[0] == pytest.approx(np.array(expected, float))


@pytest.mark.parametrize("seed", range(20))
def test_a_stage_is_solved_between_any_floor_and_ceiling(seed):
    uniform = np.random.default_rng(seed).uniform
    (a, b), c, floor = uniform(0.3, 0.5, (2, 30)), uniform(-1, 1, 30), uniform(-6, 0.5, 30)
    a[0] = b[-1] = 0
    ceiling = floor + uniform(-0.5, 8, 30)
    rows = np.column_stack([a, b, c, floor, ceiling])
    settle_between(rows)
    u = rows[:, 3]
    assert u == pytest.approx(np.maximum(np.minimum(a * np.roll(u, 1) + b * np.roll(u, -1) + c, ceiling), floor))


def test_the_chain_jumps_at_the_derived_rates():
    values = {derived.mu: 3.0, derived.spread: 20.0, derived.below: 0.7, derived.above: 1.1}
    expected = [float(each.subs(values)) for each in (derived.DOWN, derived.UP)]
    assert jump_rates(np.array(3.0), np.array(400.0), 0.7, 1.1) == pytest.approx(expected)


def test_a_level_of_a_span_moves_by_the_derived_overshoot():
    state, _ = stated(hb.Deal(hb.Trigger(0, below=80, end=1)), hb.Market(100, 0.05, 0.25))
    chain = Chain.of(state, periods_of(state), 100)
    covered = chain.part(state.rules[0], np.array([0.5]), 0.01) @ np.diff(chain._edges)
    assert chain.spots[0] + covered == pytest.approx(
        80 + float(derived.OVERSHOOT.subs({derived.spread: 20, derived.k: 0.01}))
    )
