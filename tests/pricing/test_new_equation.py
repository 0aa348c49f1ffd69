"""A new equation is one file and one line. This is the file: a normal vol on a future, as the plain heat equation."""

import numpy as np
import pytest

import heatbs as hb
from heatbs.heat.core.kernel import Ends, March
from heatbs.pricing.contracts import options
from heatbs.pricing.coordinates import Linear
from heatbs.pricing.equations.equation import Equation, KinkedClaim, Rows
from heatbs.pricing.plan.planner import Plan
from heatbs.pricing.plan.windows import REACH, Windows


class Normal(hb.Bachelier):
    pass


class NormalEquation(Equation):
    """x is the spot's move in units of the contract's scale, and the state's vol is that of x."""

    @classmethod
    def given(cls, state, market, row):
        return state._replace(equation=cls(), rates=state.rates._replace(vol=row(market.vol.vol) / state.scale))

    def coordinate(self, state):
        return Linear(state.spot, state.scale)

    def normal_vol(self, state, spot, t):
        return state.rates.vol * state.scale + 0 * spot

    def plan(self, state, periods, pattern, settings):
        deviation, zero = state.rates.span(state.today, periods.end).deviation, np.zeros(state.size)
        nowhere = np.zeros((2, *deviation.shape), bool)
        windows = Windows(-REACH * deviation, REACH * deviation, nowhere, deviation, nowhere[0])
        return Plan(periods, windows, state.rates.span(periods.start, periods.end), zero, zero, zero)

    def to_heat(self, state, plan, meshes):
        return KinkedClaim(state.terminal)

    def rows(self, state, plan, group, times, order, last):
        return PlainRows(group, times, order)

    def from_heat(self, state, plan, today):
        return today.reading(state, today.u)


class PlainRows(Rows):
    def __init__(self, group, times, order):
        super().__init__(group)
        self.times, self.order = times, order

    def marches(self, u, worth):
        meshes, implicit = self.group.meshes, self.times.implicit[: self.group.steps]
        tau = -np.diff(self.times.left_on(self.group), axis=0) * meshes["restart"]["spreading"]
        ends, lengths = Ends(u[[0, -1]][None], weights=np.eye(3, 2)[..., None]), 1.0 * meshes["time"]["steps"]
        yield March(implicit, tau / meshes["nodes"]["h"] ** 2, ends, order=self.order, lengths=lengths)

    def read(self, u, today):
        today.read(self.group.meshes, u, np.full(u.shape[1], -np.inf))


@pytest.fixture(autouse=True)
def _the_line(monkeypatch):
    monkeypatch.setattr(options, "EQUATIONS", [(Normal, NormalEquation), *options.EQUATIONS])


def market(model):
    return hb.Market([-5.0, 80, 100, 130], 0.04, model(25), futures=True)


@pytest.mark.parametrize("payoff", ["vanilla", "cash"])
def test_it_has_batches_error_bars_and_greeks(payoff):
    option = hb.Option(np.array(["call", "put"])[:, None], 100, 1.5, payoff=payoff)
    assert isinstance(options.translate(options.contract_of(option, market(Normal))).equation, NormalEquation)
    found, exact = hb.greeks(option, market(Normal)), hb.closed_form(option, market(hb.Bachelier))
    assert np.all(np.abs(found.value - exact.value) <= found.error)
    assert found.error.max() < 1.3e-4
    for name in ("delta", "gamma", "theta", "rho"):
        assert np.all(np.abs(getattr(found, name) - getattr(exact, name)) <= getattr(found.errors, name)), name


@pytest.mark.parametrize("terms", [{"exercise": [0.5, 1.0]}, {"barrier": hb.Barrier(upper=120, times=[0.5, 1.0])}])
def test_it_has_every_rule_on_dates(terms):
    option = hb.Option("put", 100, 1.5, **terms)
    found, other = (hb.price(option, market(model)) for model in (Normal, hb.Bachelier))
    assert np.all(np.abs(found.value - other.value) <= found.error + other.error)
