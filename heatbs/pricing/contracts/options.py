"""An `Option` as states and rules, under the equation that its market calls for."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import singledispatch
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, Real
from ...common.checks import Layout, common_layout
from ...common.errors import InputError, warn
from ...common.hints import changed
from ...contracts import Barrier, Option, Payoff
from ...market import Market, Model
from ...models.local_vol import TabulatedVol
from ...path_payoffs import Asian, Lookback
from ...traits import check_path_payoff
from ...transform import option_in_years
from ..equations.black_scholes import BlackScholes
from ..equations.equation import Equation
from ..equations.local_vol import LocalVolEquation
from ..equations.table import TableEquation
from ..problem import Action, Claim, Custom, Dividends, Holding, Payment, Rule, State
from ..rates import Rates
from .asians import asian

# The equation for each kind of vol. The first that fits is taken.
EQUATIONS: list[tuple[type, type[Equation]]] = [
    (TabulatedVol, TableEquation),
    (Model, LocalVolEquation),
    (object, BlackScholes),
]

_SIDES = {"lower": -1.0, "upper": 1.0}
_BY_DATE = ("lower", "upper", "rebate", "lower_rebate", "upper_rebate")
# Chosen: the share of the error for a European option with no barrier, whose solve is by far the cheapest; and the most
# that the part for a small rebate may use, in units of `tol`.
_EASY, _LOOSEST = 0.1, 8.0


class Contract(NamedTuple):
    option: Option
    market: Market
    layout: Layout  # of the batch that they broadcast to

    def changed(self, **terms: object) -> "Contract":
        """With other values for some fields of the option or the market. They must fit the layout, and be valid."""
        return Contract(changed(self.option, **terms), changed(self.market, **terms), self.layout)

    def row(self, numbers: ArrayLike) -> Array:
        """Any number or array of the option or the market, as a flat array with one entry for each contract."""
        shape = self.layout.shape
        return np.broadcast_to(np.asarray(numbers), shape).reshape(math.prod(shape)) if shape else np.array([numbers])

    def table(self, numbers: Sequence[Real]) -> Array:
        """A `row` for each date. If each is one number, the table takes no more memory for a larger batch."""
        if not all(isinstance(each, float) for each in numbers):
            return np.array([self.row(each) for each in numbers])
        column, shape = np.array(numbers)[:, None], self.layout.shape
        return np.broadcast_to(column, (len(column), math.prod(shape))) if shape else column


class Point(NamedTuple):
    """When and where a value is wanted. Until then the spot is taken to be the market's. Each broadcasts."""

    t: Real = 0.0
    spot: Real | None = None  # by default the market's
    more_vol: Real | None = None


NOW = Point()


def contract_of(option: Option, market: Market, **others: Real | Model | None) -> Contract:
    """`others` broadcast with the two, and take the place of any field of the same name."""
    option, market = option_in_years(option, market)
    if others:
        option, market = changed(option, **others), changed(market, **others)
    fields = {**option._fields(), **market._fields(), **others}
    if (layout := common_layout(**fields)).shape:
        _warn_of_schedules(option, market, fields)
    return Contract(option, market, layout)


@singledispatch
def stated(priced: object, market: Market, at: Point = NOW) -> tuple[State, Layout]:
    """Any contract's state, and the layout of its batch.

    This is for an option. `deals.py` adds the others.
    """
    contract = contract_at(cast(Option, priced), market, at)
    return translate(contract, at), contract.layout


def contract_at(option: Option, market: Market, at: Point) -> Contract:
    if at is NOW:
        return contract_of(option, market)
    return contract_of(option, market, at=at.spot, t=at.t, more_vol=at.more_vol)


def translate(contract: Contract, at: Point = NOW) -> State:
    state = with_terms(in_its_market(contract, at), contract)
    return state if isinstance(contract.option.payoff, Asian | Lookback) else state.equation.examined(state)


def in_its_market(contract: Contract, at: Point) -> State:
    """With its equation and its payoff, but no rules yet."""
    (option, market, _), row = contract, contract.row
    per_share = option.payoff != "cash"  # for a cash digital, `tol` is a fraction of the 1 that it pays
    equation = check_terms(option, market)
    state = State(
        spot=row(market.spot if at.spot is None else at.spot),
        today=row(at.t if at is NOW else np.minimum(at.t, option.expiry)),
        expiry=row(option.expiry),
        rates=_rates(contract),
        equation=BlackScholes(),
        terminal=payoff_of(contract),
        unit=row(option.strike if per_share else 1.0),
        per_share=per_share,
        dividends=_dividends(contract),
    )
    state = equation.given(state, market, row)
    return state if at.more_vol is None else state.equation.bumped(state, row(at.more_vol), 0.0)


def check_terms(option: Option, market: Market) -> type[Equation]:
    """Refuse an option that this market cannot price. Returns the market's equation."""
    if not isinstance(option.payoff, str):
        check_path_payoff(option, market)
    equation = next(equation for kind, equation in EQUATIONS if isinstance(market.vol, kind))
    if market.vol is None:
        raise InputError("the Market has no vol; give it one, or find it from a price with implied_vol")
    equation.check(option, market)
    return equation


def with_terms(state: State, contract: Contract) -> State:
    """A state that has the option's payoff, with the rest of its terms."""
    option = contract.option
    if isinstance(option.payoff, Asian):
        return asian(state, option.payoff, contract.row, contract.market.spot)
    if isinstance(option.payoff, Lookback):
        return _lookback(state, option.payoff, contract)
    if option.barrier and option.barrier.knock == "in":
        return _knock_in(state, option.barrier, contract)
    return state.having(*_barrier(option.barrier, contract), *_exercise(state.terminal, contract))


def _rates(contract: Contract) -> Rates:
    market = contract.market
    terms = {"rate": market.rate, "dividend_yield": market._yield, "vol": 0.0 if market._model else market.vol}
    if not any(map(callable, terms.values())):
        rate, dividend_yield, vol = map(contract.row, cast("Iterable[Real]", terms.values()))
        return Rates(rate, dividend_yield, vol, None, market.futures)
    functions = {name: term for name, term in terms.items() if callable(term)}
    rate, dividend_yield, vol = (contract.row(0.0 if callable(term) else term) for term in terms.values())
    from ..polynomials import curves_of  # SciPy's interpolation is slow to import

    curves = curves_of(functions, np.max(contract.option.expiry, initial=0))
    return Rates(rate, dividend_yield, vol, curves, market.futures)


def _dividends(contract: Contract) -> Dividends | None:
    if not (paid := contract.market.dividends):
        return None
    columns = zip(*((each.time, 1 - each.fraction, each.cash) for each in paid), strict=True)
    return Dividends(*map(contract.table, columns))


def payoff_of(contract: Contract) -> Payment:
    option, strike = contract.option, contract.row(contract.option.strike)
    if callable(option.payoff):
        return Custom(option.payoff, option.payoff.breaks if isinstance(option.payoff, Payoff) else (), strike)
    sign = 2.0 * (option.kind == "call") - 1
    side = contract.row(sign)
    if option.payoff not in ("cash", "asset"):
        return Claim(contract.row(-sign * option.strike), side, strike, side)
    one, zero = np.ones(len(side)), np.zeros(len(side))
    cash, shares = (one, zero) if option.payoff == "cash" else (zero, one)
    return Claim(cash, shares, strike, side)


def _exercise(payoff: Payment, contract: Contract) -> list[Rule]:
    """Early exercise is a choice to take the payoff. An American digital is taken as soon as it pays."""
    option = contract.option
    if isinstance(option.exercise, tuple):
        return [Rule(Action.CHOICE, payoff, contract.table(option.exercise))]
    if option.exercise == "american":
        return [Rule(Action.CHOICE if option.payoff == "vanilla" else Action.TRIGGER, payoff)]
    return []


def _barrier(barrier: Barrier | None, contract: Contract) -> list[Rule]:
    """A barrier is a trigger that pays the rebate: on dates, in a window, or always."""
    if barrier is None or barrier.times == ():
        return []
    terms, row = barrier._fields(), contract.row
    always = [
        Rule(Action.TRIGGER, Claim(*map(row, (terms[f"{name}_rebate"], 0.0, terms[name], side))))
        for name, side in _SIDES.items()
        if getattr(barrier, name) is not None
    ]
    if barrier.times is not None:
        return [rule._replace(dates=contract.table(barrier.times)) for rule in always]
    if barrier.start is None and barrier.end is None:
        return always
    start, end = row(terms["start"]), row(terms["end"])
    opening = [rule._replace(dates=start[None]) for rule in always]  # a spot that is beyond a level by then has hit it
    return opening + [rule._replace(start=start, end=end) for rule in always]


def _knock_in(state: State, barrier: Barrier, contract: Contract) -> State:
    """A knock-in holds a European option, less the knock-out, and the rebate on the paths that never hit.

    With early exercise the first of those changes. It still pays the payoff at expiry if there was no hit, which the
    knock-out cancels. But a hit makes it another state: the American or Bermudan option with no barrier.
    """
    rebate, one, exercise = contract.row(barrier.rebate), np.ones(state.size), _exercise(state.terminal, contract)
    hits = _barrier(changed(barrier, knock="out", rebate=0.0), contract)
    first_share = 1 / 2 if exercise else _EASY
    first = state._replace(allowance=first_share * state.allowance)
    if exercise:
        knocks = [rule._replace(into=[Holding(0)]) for rule in hits]
        first = first._replace(rules=knocks, successors=[first.having(*exercise)])

    knock_out = state._replace(rules=hits, allowance=(1 - first_share) / (1 + (rebate > 0)) * state.allowance)
    held = [(-one, knock_out)]
    if rebate.any():
        # This pays 1 if there is no hit, so it may err by the more, the smaller the rebate is.
        allowance = knock_out.allowance * np.divide(state.scale, rebate, out=one.copy(), where=rebate > 0)
        no_touch = knock_out._replace(terminal=Claim.anywhere(one, 0 * one), unit=one, per_share=False)
        held.append((rebate, no_touch._replace(allowance=np.minimum(allowance, _LOOSEST))))
    return _holding(first, held)


def _lookback(state: State, terms: Lookback, contract: Contract) -> State:
    """A lookback holds what it is sure to pay already, and an option on how much further the extreme will move.

    That option is struck at the extreme so far, and has a reflecting barrier there, since a spot that goes further
    takes the extreme with it. Chapter 16 of the derivations finds the barrier's condition.
    """
    vanilla = state.terminal
    assert isinstance(vanilla, Claim)
    side = -vanilla.side if terms.floating else vanilla.side  # 1 for the highest spot, and −1 for the lowest
    # The two spots differ if the value is wanted away from the market's spot.
    seen = [state.spot, contract.row(contract.market.spot)]
    seen += [] if terms.extreme is None else [contract.row(terms.extreme)]
    seen += [] if terms.floating else [vanilla.edge]  # short of the strike, a new extreme gains nothing
    level = side * np.max(side * np.array(seen), axis=0)
    further = Claim(-side * level, side, level, side)

    # The sure part is cash, and a share if the strike floats. Each is paid at any spot, so it needs no vol.
    one, zero = np.ones(state.size), np.zeros(state.size)
    sure = state._replace(rates=state.rates._replace(vol=zero))
    cash, share = (sure._replace(terminal=Claim.anywhere(*paid)) for paid in ((one, zero), (zero, one)))
    held = [(side * level, cash), (-side, share)] if terms.floating else [(side * (level - vanilla.edge), cash)]
    return _holding(state._replace(terminal=further, rules=[Rule(Action.REFLECT, further)]), held)


def _holding(state: State, held: Sequence[tuple[Array, State]]) -> State:
    """With so many units of some other states, whatever its own rules do."""
    nothing = Claim.anywhere(0 * state.spot, 0 * state.spot)
    places = enumerate(held, len(state.successors))
    rules = [Rule(Action.HOLD, nothing, into=[Holding(place, units)]) for place, (units, _) in places]
    return state._replace(rules=[*rules, *state.rules], successors=[*state.successors, *(each for _, each in held)])


def _warn_of_schedules(option: Option, market: Market, fields: Mapping[str, object]) -> None:
    """Of a list that looks like one contract's schedule, but makes a batch as any array does.

    It is taken to be a batch on purpose if another of the `fields` that broadcast has the same length.
    """
    lists = {name: each.shape for name, each in fields.items() if isinstance(each, np.ndarray)}

    def alone(names: Collection[str], size: int) -> list[str]:
        is_batch = any(shape[-1:] == (size,) for name, shape in lists.items() if name not in names)
        return [] if is_batch or size < 2 else [name for name in names if lists.get(name) == (size,)]

    dates = len(option.barrier.times or ()) if option.barrier else 0
    if terms := alone(_BY_DATE, dates):
        warn(
            f"{terms[0]} has {dates} values, as many as the barrier has times. That is a batch of {dates} contracts, "
            "each with one of them on every date; a barrier cannot step from date to date. If a batch is meant, give "
            f"{terms[0]} one more axis, as [{terms[0]}]."
        )
    dates = np.size(market.dividends[0].time) if len(market.dividends) == 1 else 0
    if "dividends[0].time" in alone([name for name in lists if name.startswith("dividends")], dates):
        warn(
            f"the Dividend has {dates} times. That is a batch of {dates} markets, each with one dividend. For a "
            "schedule, give a list with a Dividend for each date. If a batch is meant, give time one more axis."
        )
