"""A barrier is a wall that pays the rebate."""

import numpy as np

from ...common.arrays import Real
from ..problem import Claim, Problem, Walls
from .contract import Contract, feature


@feature
def barriers(problem: Problem, contract: Contract) -> Problem:
    if (barrier := contract.option.barrier) is None:
        return problem

    def wall(level: Real | None, side: float) -> Claim:
        edge = side * np.inf if level is None else level
        return Claim(*map(contract.row, (barrier.rebate, 0.0, edge, side)))

    return problem._replace(walls=Walls(wall(barrier.lower, -1.0), wall(barrier.upper, 1.0)))
