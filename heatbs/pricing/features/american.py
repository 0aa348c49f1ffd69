"""American exercise is a floor at the payoff."""

import numpy as np

from ..problem import Claim, Floor, Problem
from .contract import Contract, feature


@feature
def american(problem: Problem, contract: Contract) -> Problem:
    if contract.option.exercise != "american":
        return problem
    payoff, model = problem.terminal, problem.model
    assert isinstance(payoff, Claim)
    if problem.walls or not model.steady:
        return problem._replace(floor=Floor(payoff, np.ones(problem.size, bool)))
    # Exercise of a put gains the strike's interest and loses the share's yield, and for a call it is the other way.
    gained, lost = np.where(payoff.side < 0, [model.rate, model.dividend_yield], [model.dividend_yield, model.rate])
    return problem._replace(floor=Floor(payoff, (gained > 0) | (gained > lost)))
