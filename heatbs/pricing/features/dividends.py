"""A dividend is a jump of the spot."""

from ..problem import Jump, Problem
from .contract import Contract, feature


@feature
def dividends(problem: Problem, contract: Contract) -> Problem:
    if not (paid := contract.market.dividends):
        return problem
    time = contract.table([each.time for each in paid])
    keep = contract.table([1 - each.fraction for each in paid])
    cash = contract.table([each.cash for each in paid])
    return problem.having(Jump(time, keep, cash))
