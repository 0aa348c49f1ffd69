"""A knock-in is the option with no barrier, less the knock-out, plus the rebate on the paths that never hit."""

import numpy as np

from ..problem import Claim, Problem, Stop, Walls
from .contract import Contract, feature


@feature
def knock_in(problem: Problem, contract: Contract) -> Problem:
    if (barrier := contract.option.barrier) is None or barrier.knock != "in":
        return problem
    rebate, one = contract.row(barrier.rebate), np.ones(problem.size)
    problem = problem._replace(allowance=problem.allowance / 3)
    knock_out = _without_rebates(problem)
    parts = [(-one, knock_out)]
    if rebate.any():
        always_one = Claim(one, 0 * one, np.inf * one, -one)
        allowance = problem.allowance * np.divide(problem.scale, rebate, out=one.copy(), where=rebate > problem.scale)
        no_touch = knock_out._replace(terminal=always_one, unit=one, per_share=False, allowance=allowance)
        parts.append((rebate, no_touch))
    others = [event for event in problem.events if not isinstance(event, Stop)]
    return problem._replace(walls=None, events=others, parts=parts)


def _without_rebates(problem: Problem) -> Problem:
    def nothing(claim: Claim) -> Claim:
        return claim._replace(cash=0 * claim.cash)

    events = [each._replace(pays=nothing(each.pays)) if isinstance(each, Stop) else each for each in problem.events]
    return problem._replace(events=events, walls=problem.walls and Walls(*map(nothing, problem.walls)))
