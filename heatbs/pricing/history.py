"""The heat solution behind one price, with every time level, in the variables that `heatbs/transform.py` defines."""

from dataclasses import dataclass, field

import numpy as np

from ..common.arrays import Array
from ..common.checks import MAX_SIZE, require
from ..common.errors import InputError
from ..heat.solution import HeatSolution
from ..transform import Span, Transform
from .march.clock import clock_of
from .march.meshes import refined, span_of
from .march.study import marches_of
from .models.black_scholes import BlackScholes
from .plan.planning import Plan, Shape, plan_of, planned_periods
from .plan.spacing import steps_of
from .problem import Problem
from .routes import KNOWN, STOPPED, routes
from .settings import Settings
from .stored import model_of

# Derived: u is rescaled only if it is beyond e to this power, whose square a float still holds.
_LARGEST_LOG = 300


@dataclass(frozen=True)
class CurvedTransform(Transform):
    """The maps follow the market's curves. The numbers, k and β among them, are averages over the option's life."""

    _model: BlackScholes = field(repr=False, compare=False, kw_only=True)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if "_batch" in state:
            vars(self)["_model"] = model_of(vars(self).pop("_batch"))

    def _span(self, t: Array) -> Span:
        return Span(*(part.reshape(np.shape(t)) for part in self._model.span(np.ravel(t), np.array([self.expiry]))))

    def _time(self, tau: Array) -> Array:
        t = np.zeros(np.shape(tau))
        for step in self.expiry / 2.0 ** np.arange(1, 54):
            t = np.where(self._span(t + step).tau >= tau, t + step, t)
        return t


@np.errstate(all="ignore")
def transform_of(problem: Problem, settings: Settings, strike: float) -> Transform | None:
    plan = None if problem.skew or problem.reduction else _plan(problem, settings)
    if plan is None or not strike:
        return None
    model, span, size = problem.model, problem.life, _log_size(problem, plan, strike)
    terms = model.rate, model.dividend_yield, model.vol
    if not model.steady:
        terms = span.interest / problem.expiry, span.payout / problem.expiry, np.sqrt(2 * span.tau / problem.expiry)
    numbers = np.hstack([strike, problem.expiry, *terms, plan.alpha, size if abs(size) > _LARGEST_LOG else 0]).tolist()
    return Transform(*numbers) if model.steady else CurvedTransform(*numbers, _model=model)


@np.errstate(all="ignore")
def heat_solution(problem: Problem, settings: Settings, transform: Transform) -> HeatSolution:
    """The period that holds today."""
    plan, strike = _plan(problem, settings), transform.strike
    assert plan
    marches = marches_of(problem, plan, settings)
    plan = marches.plan
    ratio = np.ones((1, 1)) if settings.grid else marches.estimate().ratio[None]
    today = refined(marches.meshes, ratio)[-1:]
    nx, nt, h = today["nx"].item(), today["nt"].item(), today["h"].item()
    size, whole = (nx + 1) * (nt + 1), steps_of(today["spacing"].item(), nt).whole
    require(size <= MAX_SIZE, "the number of values in a heat solution", f"at most {MAX_SIZE:,}", size)
    _, left, calendar = clock_of(problem, plan, today)
    elapsed = Span(*(calendar if calendar.size else left * np.array(span_of(today))))
    if plan.windows.pinned[0] and np.abs(elapsed.shift(plan.alpha)).max() > 1e-12:
        raise InputError(
            "this barrier moves in the heat equation's frame, so its solution has no fixed nodes. "
            "With frame='fixed' and no curves it stands still."
        )

    levels = np.empty((len(left), nx + 1, 1))
    marches.solve(ratio, levels)
    xi = today["origin"] + h * np.arange(nx + 1) + _spot_xi(problem, plan, strike)
    u = levels[..., 0] * np.exp(_log_size(problem, plan, strike) - transform.log_scale) / strike
    rising = slice(None, None, 1 if h > 0 else -1)
    return HeatSolution(xi[rising], (problem.life.tau - elapsed.tau)[whole], u[whole, rising])


def _plan(problem: Problem, settings: Settings) -> Plan | None:
    periods = planned_periods(problem, settings)
    route = routes(problem, periods).item()
    return None if route in (KNOWN, STOPPED) else plan_of(problem, periods, Shape.of(route), settings)


def _spot_xi(problem: Problem, plan: Plan, strike: float) -> float:
    return (np.log(problem.spot / strike) + problem.life.shift(plan.alpha)).item()


def _log_size(problem: Problem, plan: Plan, strike: float) -> float:
    """The solver scales u to equal V at the middle of today's window. This is log(u/v) there."""
    centre = _spot_xi(problem, plan, strike) + 0.5 * (plan.windows.low[0] + plan.windows.high[0])
    return -problem.life.log_weight(plan.alpha, centre).item()
