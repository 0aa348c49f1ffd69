"""The heat solution behind one price, with every time level, in the paper's variables."""

import numpy as np

from ..heat.checks import require
from ..heat.solution import HeatSolution
from ..heat.solver import MAX_STORED
from ..transform import Transform
from .batch import Batch
from .limits import is_certain
from .marching import initial_data, march_stage
from .plan import Stage, plan
from .refine import ladder, on_grid, refine
from .settings import Settings


def transform_of(batch: Batch, settings: Settings) -> Transform | None:
    if is_certain(batch):
        return None
    stage = plan(batch, settings)
    size = _log_size(batch, stage)
    terms = (batch.strike, batch.expiry, batch.rate, batch.dividend_yield, batch.vol, stage.alpha)
    return Transform(*np.append(terms, size if abs(size) > 300 else 0.0).tolist())


def heat_solution(batch: Batch, settings: Settings, transform: Transform) -> HeatSolution:
    stage = plan(batch, settings)
    level = on_grid(settings.grid) if settings.grid else ladder(refine(batch, stage, settings).rung.item())
    size = (level.nx + 1) * (level.nt + 1)
    require(size <= MAX_STORED, "the number of values in a heat solution", f"at most {MAX_STORED:,}", size)

    levels = np.empty((len(level.steps.times), level.nx + 1, 1))
    levels[0] = u = initial_data(batch, stage, level.nx)
    march_stage(batch, stage, level, u, history=levels[1:])
    xi = np.linspace(stage.low, stage.high, level.nx + 1)[:, 0] + _spot_xi(batch, stage)
    units = np.exp(_log_size(batch, stage) - transform.log_scale) / batch.strike
    whole = level.steps.whole
    return HeatSolution(xi, level.steps.times[whole] * stage.span.tau, levels[whole, :, 0] * units)


def _spot_xi(batch: Batch, stage: Stage) -> float:
    return (np.log(batch.spot / batch.strike) + stage.span.shift(stage.alpha)).item()


def _log_size(batch: Batch, stage: Stage) -> float:
    """The solver scales u to equal V at the mesh's centre today. This is log(u/v) there."""
    return -stage.span.log_weight(stage.alpha, _spot_xi(batch, stage) + stage.centre).item()
