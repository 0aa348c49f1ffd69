"""The reductions of Asians are chapter 15's, and those of lookbacks and knock-ins are chapter 16's."""

from functools import cache, partial

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad, quad_vec

import heatbs as hb
from derivations import ch15_paths as asians
from derivations import ch16_mirrors as mirrors
from derivations.ch05_stencils import h
from derivations.ch08_curves import CURVES
from derivations.ch10_numerics import P, theta
from heatbs.pricing.contracts.asians import _Mean
from heatbs.pricing.contracts.options import contract_of, translate
from heatbs.pricing.equations.account import Stretch
from heatbs.pricing.equations.black_scholes import end_weights, reflecting_rows
from heatbs.pricing.plan.planner import Pattern, with_periods
from heatbs.pricing.price import Rollback
from heatbs.pricing.problem import Action, ChangeOfNumeraire
from heatbs.pricing.rollback.followers import Followers
from heatbs.pricing.rollback.mesh import TimeLevels
from heatbs.pricing.rollback.payments import Payments
from heatbs.pricing.settings import Settings
from heatbs.pricing.valuation import NAMES, chain_rule
from heatbs.symbolic.binding import write_out
from heatbs.symbolic.letters import E, S, T, alpha, k, q, r, sigma, t, x
from tests.support.meshes import group_of, meshes_with

SPOT, STRIKE, EXPIRY, RATE, YIELD, VOL = 103.0, 98.0, 1.5, 0.07, 0.02, 0.3


def exactly(expected):
    return pytest.approx(np.array(expected, float), rel=1e-11, abs=1e-12)


def formula(expressions, *letters, where=None):
    """A function of the `letters`, which may be calls or derivatives."""
    return sp.lambdify(letters, [write_out(sp.S(each), where or {}) for each in expressions], "numpy", dummify=True)


def state_of(kind="call", futures=False, vol=VOL, **terms):
    market = hb.Market(SPOT, RATE, vol, futures=True) if futures else hb.Market(SPOT, RATE, vol, dividend_yield=YIELD)
    return translate(contract_of(hb.Option(kind, STRIKE, EXPIRY, **terms), market))


def held_by(state):
    held = (each for rule in state.rules if rule.action == Action.HOLD for each in rule.into)
    return [(units, state.successor(place)) for place, units in held]


def in_order(value, greeks):
    return np.array([value, *(greeks.get(name, 0) for name in NAMES[1:])])


# Asians

MEANS = {
    "continuous": {},
    "continuous and seasoned": {"elapsed": 0.4, "so_far": 95.0},
    "fixings": {"times": [0.3, 0.7, 0.7, 1.5]},
    "seasoned, from today until before expiry": {"times": [0, 0.5, 1.2], "past": [91.0, 99.0]},
}


def test_a_mean_takes_in_later_fixings():
    later = _Mean(*np.ones((4, 1)), np.array([3.0]), 91.0, 91.0).after(np.array([2]), SPOT)
    for name, mean in asians.LATER_MEANS.items():
        expected = mean.subs(asians.PART).subs({asians.A: 91, asians.m: 3, asians.j: 2, S: SPOT})
        assert getattr(later, name) == exactly([expected])


class Mean:
    """The weights of one of the MEANS, from the contract's terms."""

    def __init__(self, name):
        terms = MEANS[name]
        self.continuous, times = "times" not in terms, np.array(terms.get("times", []))
        self.dates, self.past = times[times > 0], terms.get("past", [terms.get("so_far", 1)])
        elapsed = terms.get("elapsed", 0) if self.continuous else len(terms.get("past", []))
        self.weight = 1 / (elapsed + (EXPIRY if self.continuous else len(times)))
        self.gone, self.now = elapsed * self.weight, np.sum(times == 0) * self.weight

    def over_dates(self, function):
        return quad_vec(function, 0, EXPIRY)[0] if self.continuous else sum(map(function, self.dates))

    def coming(self, time):
        return self.weight * (EXPIRY - time if self.continuous else np.sum(self.dates > time))

    def integral(self, function):
        """Over the life, of a function of what is still to come."""
        return quad(lambda time: function(self.coming(time)), 0, EXPIRY, points=self.dates)[0]


@cache
def portfolio_formula():
    rows = asians.worth, *asians.PORTFOLIO_GREEKS.values(), asians.FUTURES_RHO
    return formula(rows, S, t, T, r, q, asians.weight, asians.date, asians.banked, asians.now, where=asians.PORTFOLIO)


def portfolio(futures, weight=0, date=EXPIRY, banked=0, now=0):
    payout = RATE if futures else YIELD
    value, *greeks, rho = portfolio_formula()(SPOT, 0, EXPIRY, RATE, payout, weight, date, banked, now)
    greeks = dict(zip(asians.PORTFOLIO_GREEKS, greeks, strict=True))
    return in_order(value, {**greeks, "rho": rho * value} if futures else greeks)


@pytest.mark.parametrize("futures", [False, True])
@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize("name", MEANS)
def test_an_arithmetic_asian_is_a_call_on_the_derived_account(name, floating, futures):
    mean, share = Mean(name), portfolio(futures, weight=1)
    account = mean.over_dates(lambda date: portfolio(futures, mean.weight, date))
    account += portfolio(futures, banked=mean.gone * np.mean(mean.past) - STRIKE * (not floating), now=mean.now)
    account[-1] += mean.continuous * mean.weight * asians.SOLD.subs({r: RATE, T: EXPIRY, t: 0})
    found = state_of(payoff=hb.Asian(**MEANS[name], floating=floating), futures=futures).numeraire
    assert found.asset[:, 0] == exactly(share - account if floating else account)
    assert found.numeraire[:, 0] == exactly(share)
    assert (found.pace, found.has_rho, found.state.spot) == (1, not futures, found.asset[0])
    assert found.state.terminal(np.array([-2.0, 3.0])) == exactly([0, 3])


def holdings_at(reduction, times):
    """In shares. Each of the rising `times` is the middle of a part that has no length."""
    state, falling = reduction.state, np.r_[EXPIRY, np.repeat(times[::-1], 2)][:, None]
    return (state.equation.holding(falling) * state.equation.unit / reduction.numeraire[0])[:0:-2, 0]


@cache
def holding_formula():
    rows = asians.FIXING, asians.EVEN_HOLDING.subs(asians.yearly, asians.weight)
    return formula(rows, asians.weight, asians.date, t, T, asians.mu)


@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize("name", MEANS)
def test_the_account_has_the_derived_holding(name, floating):
    mean, times = Mean(name), np.array([0, 0.2, 0.5, 0.7, 1.3, EXPIRY])
    fixings, even = holding_formula()(mean.weight, mean.dates[:, None], times, EXPIRY, RATE - YIELD)
    holding = even if mean.continuous else np.sum(fixings * (mean.dates[:, None] > times), axis=0)
    if floating:
        (holding,) = formula([asians.FLOATING_HOLDING], asians.H(t))(holding)
    found = state_of(payoff=hb.Asian(**MEANS[name], floating=floating)).numeraire
    assert holdings_at(found, times) == exactly(holding)


@cache
def geometric_formula():
    rows = asians.mean, *asians.GEOMETRIC_GREEKS.values(), asians.FUTURES_RHO
    letters = S, T, r, asians.mu, sigma, asians.logs, asians.now, asians.c(t), asians.wait(t), asians.spread(t), t
    return formula(rows, *letters, where={**asians.GEOMETRIC, **asians.BY_TIME})


@pytest.mark.parametrize("futures", [False, True])
@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize("name", MEANS)
def test_a_geometric_asian_is_a_plain_option_on_the_derived_asset_and_clock(name, floating, futures):
    mean, pace = Mean(name), sp.lambdify(asians.c(t), asians.PACE.subs(k, int(floating)))
    market = SPOT, EXPIRY, RATE, 0 if futures else RATE - YIELD, VOL
    parts = mean.gone * np.mean(np.log(mean.past)), mean.now, mean.coming(0)
    value, *greeks, rho = geometric_formula()(*market, *parts, mean.integral(float), mean.integral(np.square), 0)
    greeks = dict(zip(asians.GEOMETRIC_GREEKS, greeks, strict=True))
    greeks["charm"] += mean.continuous * mean.weight * float(asians.POWER_LOST.subs(S, SPOT))
    numeraire = portfolio(futures, weight=1) if floating else portfolio(futures, banked=STRIKE)

    found = state_of(payoff=hb.Asian(**MEANS[name], mean="geometric", floating=floating), futures=futures).numeraire
    plain = found.state
    assert found.asset[:, 0] == exactly(value * in_order(1, {**greeks, "rho": rho} if futures else greeks))
    assert found.numeraire[:, 0] == exactly(numeraire)
    assert found.pace == exactly([pace(mean.coming(0))])
    assert not found.has_rho
    assert np.ravel([plain.spot, *plain.life]) == exactly([value, VOL**2 * mean.integral(pace) / 2, 0, 0])
    assert plain.terminal(numeraire[0] + np.array([-2.0, 3.0])) == exactly([2, 0] if floating else [0, 3])


@pytest.mark.parametrize("has_rho", [False, True])
def test_the_chain_rule_has_the_nine_derived_rows(has_rho):
    draws = np.random.default_rng(15).uniform(0.5, 2, (4, len(NAMES)))
    asset, numeraire, own, (pace, *_) = draws
    letters = dict(zip((S, t, sigma, r), (asians.asset, *asians.OWN), strict=True))
    values = {asians.REDUCED: own[0], asians.pace: pace, asians.has_rho: int(has_rho)}
    for n, name in enumerate(NAMES[1:], 1):
        values[sp.Derivative(asians.REDUCED, *map(letters.get, asians.GREEKS[name]))] = own[n]
        values[asians.growth[name]] = growth = numeraire[n] / numeraire[0]
        values[asians.excess[name]] = asset[n] - asset[0] * growth
    expected = in_order(own[0], {name: row.xreplace(values) for name, row in asians.ROWS.items()})
    weights = chain_rule(ChangeOfNumeraire(None, asset[:, None], numeraire[:, None], pace, has_rho))
    assert weights[..., 0] @ own == exactly(expected)


def test_the_stretch_has_the_derived_inverse_and_slope():
    rng = np.random.default_rng(15)
    stretch, points = Stretch(*rng.uniform(0.01, 2, (3, 50))), rng.uniform(-4, 4, 50)
    shape = asians.near_kink, asians.top, asians.near_top
    y, slope = formula([asians.STRETCH, asians.SLOPE], *shape, asians.z)(*stretch, points)
    (z,) = formula([asians.z], *shape, asians.y, where=asians.INVERSE)(*stretch, points)
    assert np.array([stretch.y(points), stretch.slope(points), stretch.z(points)]) == exactly([y, slope, z])


def test_the_ends_of_the_mesh_are_equally_far_by_lampertis_distance():
    settings = Settings(grid=hb.Grid(100_000, 1))  # so that a cell is next to nothing
    state, periods = with_periods(state_of(payoff=hb.Asian(times=[0.5, EXPIRY]), vol=0.05).numeraire.state, settings)
    plan = Rollback.of(state, periods, Pattern.of(1), settings).plan
    ends = plan.own.stretch.z(np.ravel([plan.windows.low, plan.windows.high]))
    holdings = state.equation.holding(np.array([[EXPIRY], [0.5], [0]]))[::-1, 0]
    middle, variance = np.average(holdings, weights=[1, 2]), np.cov(holdings, aweights=[1, 2], ddof=0)
    distance = formula([asians.LAMPERTI], asians.z, asians.middle, asians.width, asians.variance)
    (places,) = distance(np.sort([*ends, 0, *state.spot / state.jacobian]), middle, np.sqrt(variance), 1)
    below, _, above = np.diff(places)
    assert below == pytest.approx(above, rel=1e-3)


# Asians under curves

KNOTS = [0.4, 0.9]
MOVING = {
    r: hb.Curve([0.4, 2], [0.01, 0.09]),
    q: lambda time: 0.03 + 0.1 * np.sin(4 * time),
    sigma: hb.Curve([0.9, 2], [0.2, 0.5]),
}


def under_curves(**terms):
    market = hb.Market(SPOT, MOVING[r], MOVING[sigma], MOVING[q])
    return translate(contract_of(hb.Option("call", STRIKE, EXPIRY, payoff=hb.Asian(**terms)), market)).numeraire


def to_expiry(function, start=0, dates=()):
    return quad_vec(function, start, EXPIRY, points=[*KNOTS, *dates], epsrel=1e-13)[0]


@cache
def interest_and_payout(time):
    return to_expiry(MOVING[r], time), to_expiry(MOVING[q], time)


@cache
def curved_portfolio_formula():
    integrals = [each(time) for time in (t, asians.date) for each in (asians.interest, asians.payout)]
    rows = [each.xreplace({asians.DISCOUNT: sp.exp(-integrals[0])}) for each in asians.PORTFOLIO_GREEKS.values()]
    letters = S, t, T, r, q, asians.shift, asians.weight, asians.date, asians.banked, asians.now
    return formula([asians.worth, *rows], *integrals, *letters, where=asians.CURVED_PORTFOLIO)


def curved_portfolio(weight=0, date=EXPIRY, banked=0, now=0):
    market = *interest_and_payout(0), *interest_and_payout(date), SPOT, 0, EXPIRY, MOVING[r](0), MOVING[q](0), 0
    value, *greeks = curved_portfolio_formula()(*market, weight, date, banked, now)
    return in_order(value, dict(zip(asians.PORTFOLIO_GREEKS, greeks, strict=True)))


@pytest.mark.parametrize("name", MEANS)
def test_under_curves_the_account_is_the_derived_one(name):
    mean, found = Mean(name), under_curves(**MEANS[name])
    sold = partial(curved_portfolio, mean.weight)
    account = to_expiry(sold) if mean.continuous else sum(map(sold, mean.dates))
    account += curved_portfolio(banked=mean.gone * np.mean(mean.past) - STRIKE, now=mean.now)
    account[-1] -= mean.continuous * mean.weight * curved_portfolio(banked=1)[0]
    assert found.asset[:, 0] == exactly(account)
    assert found.numeraire[:, 0] == exactly(curved_portfolio(weight=1))


@pytest.mark.parametrize("name", MEANS)
def test_under_curves_the_holding_is_the_derived_sum(name):
    mean, times = Mean(name), np.array([0, 0.2, 0.5, 0.7, 1.3, EXPIRY])
    if mean.continuous:
        carry, ends = np.array([np.subtract(*interest_and_payout(time)) for time in times]), (asians.start, asians.end)
        piece = formula([asians.PIECE], *map(asians.carry, ends), *ends)
        (pieces,) = piece(carry[:-1], carry[1:], times[:-1], times[1:])
        holding = [mean.weight * pieces[times[:-1] >= time].sum() for time in times]
    else:
        fixing = formula(
            [asians.CURVED_FIXING], asians.interest(asians.date), asians.payout(asians.date), asians.weight
        )
        shares = np.ravel([fixing(*interest_and_payout(date), mean.weight) for date in mean.dates])
        holding = [shares[mean.dates > time].sum() for time in times]
    assert holdings_at(under_curves(**MEANS[name]), times) == exactly(holding)


def test_the_holding_in_the_middle_of_a_step_is_the_derived_one():
    found, times = state_of(payoff=hb.Asian()).numeraire, np.array([[EXPIRY], [1.1], [0.2]])
    _, even = holding_formula()(1 / EXPIRY, 0, (times[1:] + times[:-1]) / 2, EXPIRY, RATE - YIELD)
    in_money = found.state.equation.holding(times) * found.state.equation.unit
    assert in_money / found.numeraire[0] == exactly(even)


@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize("name", MEANS)
def test_under_curves_a_geometric_asian_has_the_derived_growth_and_clock(name, floating):
    mean, found = Mean(name), under_curves(**MEANS[name], mean="geometric", floating=floating)
    letters = *map(CURVES.get, MOVING), asians.c(t), k, asians.shift
    rows = [sp.diff(each, asians.shift, n) for each in (asians.GROWING, asians.SPREADING / 2) for n in range(3)]
    integrands = formula([write_out(row, {}) for row in rows], *letters)

    def terms_at(time):
        return *(curve(time) for curve in MOVING.values()), mean.coming(time), int(floating), 0

    growth, by_vol, bend, *clock = to_expiry(lambda time: np.array(integrands(*terms_at(time))), dates=mean.dates)
    logs = mean.gone * np.mean(np.log(mean.past)) + (mean.now + mean.coming(0)) * np.log(SPOT)
    value, plain = np.exp(logs + growth - interest_and_payout(0)[0]), found.state
    (by_time,) = formula(asians.BY_TIME.values(), r, q, sigma, *letters[3:], where=asians.CARRY)(*terms_at(0))
    asset = [found.asset[NAMES.index(name), 0] / value for name in ("value", "theta", "vega", "volga")]
    assert asset == exactly([1, by_time, by_vol, bend + by_vol**2])
    assert np.ravel([plain.life.tau, plain.rates.clock_by_vol(plain.today, plain.expiry), plain.expiry]) == exactly(
        clock
    )
    (pace,) = formula([asians.CURVED_PACE], *letters, sp.sqrt(asians.own_variance))(*terms_at(0), plain.rates.vol)
    assert found.pace == exactly(pace)


# Lookbacks


@pytest.mark.parametrize("extreme", [90.0, 100.0, 110.0])
@pytest.mark.parametrize(("kind", "floating"), mirrors.SPLITS)
def test_a_lookback_has_the_derived_level_sure_part_and_barrier(kind, floating, extreme):
    side, level, sure = mirrors.SPLITS[kind, floating]
    level = level.xreplace({mirrors.M: side * max(side * extreme, side * SPOT), E: STRIKE})
    values, spots = {mirrors.L: level, mirrors.side: side, E: STRIKE}, np.array([60.0, 150.0])
    found = state_of(kind, payoff=hb.Lookback(extreme, floating))
    paid = found.barriers[0].pays
    assert found.reflects
    assert np.ravel([paid.edge, paid.side, paid.cash]) == exactly([level, side, mirrors.MIRROR_CASH.xreplace(values)])
    assert found.terminal(spots) == exactly(np.maximum(side * (spots - float(level)), 0))
    expected = [sure.xreplace({**values, S: spot}) for spot in spots]
    assert sum(amount * part.terminal(spots) for amount, part in held_by(found)) == exactly(expected)


@pytest.mark.parametrize("mass", [0, 1 / 12])
@pytest.mark.parametrize("peclet", [0.0, -0.7, 1.3])
def test_a_reflecting_barriers_weights_are_the_derived_ones(peclet, mass):
    weights = formula(mirrors.END_MASS + mirrors.END_STIFFNESS, P, mirrors.m, where={mirrors.K: mirrors.CONDUCTANCE})
    assert np.ravel(end_weights(np.array([peclet]), mass)) == exactly(weights(peclet, mass))


def mesh_of(growth, **groups):
    """For the whole life, with x = 0 where V = u."""
    frame = {"alpha": growth, "tau": VOL**2 * EXPIRY / 2, "interest": RATE * EXPIRY, "payout": YIELD * EXPIRY}
    return group_of(meshes_with(frame=frame, coordinate={"origin": SPOT}, time={"steps": 2}, **groups))


CLOCK = TimeLevels(implicit=np.array([1.0, 0.5]), left=np.array([1.0, 0.7, 0.2]), spans=np.empty((3, 0)))
MARKET = {T: EXPIRY, r: RATE, asians.mu: RATE - YIELD, sigma: VOL}
RESTING = 0.5 - (RATE - YIELD) / VOL**2


@pytest.mark.parametrize("periods_after", [0, 1])
@pytest.mark.parametrize(("growth", "mass"), [(RESTING, 1 / 12), (1.4, 0), (1.4, 1 / 12)])
def test_a_step_at_a_reflecting_barrier_is_the_derived_one(growth, mass, periods_after):
    cell, (old, old_next, new_next) = -0.08, (0.3, 0.5, 0.9)
    where = {**mirrors.ROBIN, mirrors.weight(x, t): mirrors.WEIGHT, **mirrors.FRAME, mirrors.c: mirrors.SPEED}
    values = {**MARKET, alpha: growth, h: cell, x: 0, mirrors.cash: 1, mirrors.m: mass}
    leak, flux, speed = (write_out(each, where).xreplace(values) for each in (mirrors.leak, mirrors.flux, mirrors.c))
    fluxes = [flux.subs(t, left * EXPIRY) for left in CLOCK.left]
    change, flow = (write_out(side, {mirrors.K: mirrors.CONDUCTANCE}) for side in mirrors.END_STEP)
    equation = (change - flow).xreplace({**values, P: speed * cell})

    rows = reflecting_rows(mesh_of(growth, nodes={"h": cell}, index={"after": periods_after}), CLOCK, mass)[..., 0]
    for step, row in enumerate(rows):
        at_expiry = step == periods_after == 0
        before = (0, 0, 0) if at_expiry else (fluxes[step] - leak * old, old, old_next)
        new = row @ [new_next, *before[1:], 1]
        after = fluxes[step + 1] - leak * new, new, new_next
        ratio = (CLOCK.left[step] - CLOCK.left[step + 1]) * VOL**2 * EXPIRY / 2 / cell**2
        levels = dict(zip(mirrors.OLD + mirrors.NEW, before + after, strict=True))
        assert abs(equation.xreplace({**levels, theta: CLOCK.implicit[step], mirrors.ratio: ratio})) < 1e-12


# Knock-ins


def test_a_knock_in_with_early_exercise_has_the_derived_parts():
    found = state_of("put", exercise="american", barrier=hb.Barrier(lower=90, knock="in", rebate=3.0))
    spot, successor = np.array([95.0]), 11.0

    def at_barrier(part):
        (rule,) = part.barriers
        return rule.pays.line(rule.pays.edge) + sum(units * successor for _, units in rule.into)

    parts = [(np.ones(1), found), *held_by(found)]
    values = {mirrors.successor: successor, mirrors.payoff: STRIKE - spot[0], mirrors.rebate: 3.0}
    expected = sp.Matrix(list(mirrors.PARTS.values())).xreplace(values)
    assert np.array([(amount, at_barrier(part), part.terminal(spot)) for amount, part in parts])[..., 0] == exactly(
        expected
    )
    assert not any(part.exercise for _, part in parts)
    assert found.followers[0].exercise
    assert not found.followers[0].barriers


def test_a_successor_is_read_at_the_barrier_with_the_derived_rescaling():
    growth, barriers, nodes = 1.4, np.array([90.0, 115.0]), np.linspace(-1, 1, 21)
    mesh = mesh_of(growth, nodes={"first": -1, "h": 0.1, "nx": 20}, ends={"at_zero": np.nan})
    level = np.polynomial.Polynomial([2, 1, -0.5, 0.3])
    mesh.meshes["time"]["length"] = EXPIRY
    history = np.tile(level(nodes), (1, 3, 1))
    followers = Followers(mesh.meshes.reshape(1, 1, 1), np.empty(0), {0: history}, {})
    knock_in = state_of("put", exercise="american", barrier=hb.Barrier(lower=90, knock="in"))
    found = Payments(knock_in, mesh, CLOCK, followers).paid(
        knock_in.barriers[0], np.array([1.0, 2]), barriers[:, None] + np.zeros((2, 1, 1)), {}
    )

    frame = formula([mirrors.RESCALING, mirrors.shift], alpha, t, *MARKET, where=mirrors.FRAME)
    factor, shift = frame(growth, CLOCK.left[1:, None] * EXPIRY, *MARKET.values())
    place = np.log(barriers / SPOT) - shift
    assert found[..., 0] == exactly(factor * np.exp(growth * place) * level(place))
