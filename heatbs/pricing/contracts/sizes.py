"""How much a deal can pay: at today's spot, which scales its `tol`; and at any spot, which plans its windows."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...common.arrays import Array, Real
from ...common.panels import sampled
from ...contracts import Option
from .graph import Node, Term

# Chosen: the times at which a function is looked at.
_LOOKS = 5


@dataclass(frozen=True)
class Sizes:
    nodes: tuple[Node, ...]
    horizon: float

    def __call__(self, spot: Array) -> Array:
        """About the most in all. Only one way is taken, so of the amounts of cash the largest will do."""
        terms = [(node.total * term.payments, term) for node in self.nodes for term in node.terms]
        cash = max((units * abs(term.cash) for units, term in terms), default=0.0)
        functions = {
            (term.functions, term.span): (units, term) for units, term in sorted(terms, key=lambda each: each[0])
        }
        paid = (units * self._paid(term, spot) for units, term in functions.values() if term.functions)
        payoffs = (node.total * _payoff(node.option, spot) for node in self.nodes if node.option)
        return np.full(spot.shape, cash) + sum(paid) + sum(payoffs)

    def largest(self, spot: Array) -> Array:
        """Of its amounts. An option counts as its strike, or as the 1 that a cash digital pays."""
        amounts = (node.units * self._paid(term, spot) for node in self.nodes for term in node.terms)
        options = ((node.units, node.option) for node in self.nodes if node.option)
        strikes = (units * (1.0 if option.payoff == "cash" else abs(option.strike)) for units, option in options)
        return _most([*amounts, *strikes], len(spot))

    def _paid(self, term: Term, spot: Array) -> Real:
        if not term.functions:
            return abs(term.cash)
        times = term.times or np.linspace(term.span[0], min(term.span[1], self.horizon), _LOOKS)
        looks = np.unique(np.take(times, np.linspace(0, len(times) - 1, _LOOKS).astype(int)))
        return np.abs(term.cash + term.functions(spot[..., None] + 0 * looks, looks)).max(axis=-1)


def _payoff(option: Option, spot: Array) -> Real:
    if callable(option.payoff):
        return np.abs(sampled("the payoff", option.payoff, spot))
    gain = (spot - option.strike) * (1 if option.kind == "call" else -1)
    return (gain > 0) * (1.0 if option.payoff == "cash" else np.abs(spot if option.payoff == "asset" else gain))


def _most(amounts: Iterable[Real], size: int) -> Array:
    return reduce(np.maximum, amounts, np.zeros(size))
