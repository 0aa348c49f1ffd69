"""A Bermudan date is a choice to take the payoff."""

from ..problem import Choice, Problem
from .contract import Contract, feature


@feature
def bermudan(problem: Problem, contract: Contract) -> Problem:
    dates = contract.option.exercise
    return problem.having(Choice(contract.table(dates), problem.terminal)) if isinstance(dates, tuple) else problem
