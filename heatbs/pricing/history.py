"""The heat solution behind one price, with every time level, in the paper's variables."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..common.checks import require
from ..common.errors import InputError
from ..heat.solution import HeatSolution
from ..heat.solver import MAX_STORED
from ..transform import Span, Transform
from .batch import Batch
from .conditions import at_levels
from .marching import march_periods
from .mesh import mesh_of
from .plan import Plan, plan
from .refine import refine, study_of
from .routes import CERTAIN, KNOCKED, routes
from .settings import Settings


@dataclass(frozen=True)
class CurvedTransform(Transform):
    """The maps follow the market's curves. The numbers, k and β among them, are averages over the option's life."""

    _batch: Any = field(default=None, repr=False, compare=False, kw_only=True)

    def _span(self, t: Any) -> Span:
        return Span(*(part.reshape(np.shape(t)) for part in self._batch.span(np.ravel(t), self._batch.expiry)))

    def _time(self, tau: Any) -> Any:
        t = np.zeros(np.shape(tau))
        for step in self.expiry / 2.0 ** np.arange(1, 54):
            t = np.where(self._span(t + step).tau >= tau, t + step, t)
        return t


@np.errstate(all="ignore")
def transform_of(batch: Batch, settings: Settings) -> Transform | None:
    chosen = _plan(batch, settings)
    if chosen is None or not batch.strike.all():
        return None
    size, span = _log_size(batch, chosen), batch.life
    terms = batch.rate, batch.dividend_yield, batch.vol
    if batch.terms.curves:
        terms = span.interest / batch.expiry, span.payout / batch.expiry, np.sqrt(2 * span.tau / batch.expiry)
    numbers = np.append([batch.strike, batch.expiry, *terms, chosen.alpha], size if abs(size) > 300 else 0).tolist()
    return CurvedTransform(*numbers, _batch=batch) if batch.terms.curves else Transform(*numbers)


@np.errstate(all="ignore")
def heat_solution(batch: Batch, settings: Settings, transform: Transform) -> HeatSolution:
    """The period that holds today."""
    chosen = _plan(batch, settings)
    assert chosen
    level = study_of(batch, chosen, settings).level(refine(batch, chosen, settings).ratio[0])
    size = (level.nx + 1) * (level.nt + 1)
    require(size <= MAX_STORED, "the number of values in a heat solution", f"at most {MAX_STORED:,}", size)
    elapsed = Span(*at_levels(batch, chosen.periods[0], level.steps, chosen.obstacle, list).swapaxes(0, 1))
    if batch.terms.knock_in:
        raise InputError("a knock-in has no one heat solution: it is the option with no barrier less the knock-out")
    if chosen.windows[0].pinned and np.abs(elapsed.shift(chosen.alpha)).max() > 1e-12:
        raise InputError(
            "this barrier moves in the heat equation's frame, so its solution has no fixed nodes. "
            "With frame='fixed' and no curves it stands still."
        )

    levels = np.empty((len(level.steps.times), level.nx + 1, 1))
    mesh, *_ = march_periods(batch, chosen, level, levels)
    xi = mesh.origin + mesh.h * np.arange(level.nx + 1) + _spot_xi(batch, chosen)
    tau = batch.life.tau - elapsed.tau[:, 0]
    u = levels[..., 0] * np.exp(_log_size(batch, chosen) - transform.log_scale) / batch.strike
    rising = slice(None, None, 1 if mesh.h > 0 else -1)
    return HeatSolution(xi[rising], tau[level.steps.whole], u[level.steps.whole, rising])


def _plan(batch: Batch, settings: Settings) -> Plan | None:
    if batch.terms.knock_in and batch.knocked(batch.spot):
        batch = batch._replace(barriers=None)
    route = routes(batch, settings).item()
    return None if route in (CERTAIN, KNOCKED) else plan(batch, settings, route)


def _spot_xi(batch: Batch, plan: Plan) -> float:
    return (np.log(batch.spot / batch.strike) + batch.life.shift(plan.alpha)).item()


def _log_size(batch: Batch, plan: Plan) -> float:
    """The solver scales u to equal V at the mesh's centre today. This is log(u/v) there."""
    centre = _spot_xi(batch, plan) + mesh_of(batch, plan, plan.windows[0], 1).centre
    return -batch.life.log_weight(plan.alpha, centre).item()
