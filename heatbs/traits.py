"""What sets a contract apart from a vanilla European option in a constant market, in words fit for a message.

A function that handles only some contracts lists the traits that it accepts, and `refuse_others` refuses the rest. A
field or a value that this module has not been taught is a trait too. So a new feature is refused, and never ignored.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import MISSING, Field, fields
from enum import StrEnum
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .common.dates import is_dated
from .common.errors import InputError
from .contracts import Barrier, Option, Payoff
from .market import Curve, Dividend, Market, Model
from .models import CEV, Bachelier, LocalVol
from .models.local_vol import ImpliedSurface, TabulatedVol
from .models.table import Table
from .path_payoffs import Asian, Lookback


class Trait(StrEnum):
    AMERICAN = "American exercise"
    BERMUDAN = "Bermudan exercise"
    BARRIER = "a barrier"
    CUSTOM_PAYOFF = "a custom payoff"
    DIGITAL = "a digital payoff"
    EARLY_DIGITAL = "a digital with early exercise"
    ARITHMETIC_ASIAN = "an arithmetic Asian"
    GEOMETRIC_ASIAN = "a geometric Asian"
    LOOKBACK = "a lookback"
    DOUBLE_BARRIER = "a double barrier"
    BARRIER_ON_DATES = "a barrier watched on dates"
    BARRIER_IN_A_WINDOW = "a barrier watched in a window"
    BARRIER_WITH_DIVIDENDS = "a barrier with dividends"
    BARRIER_WITH_CURVES = "a barrier with curves"
    CASH_DIVIDENDS = "cash dividends within the option's life"
    FRACTIONAL_DIVIDENDS = "fractional dividends within the option's life"
    CURVES = "curves"
    FUTURES = "a futures price"
    LOCAL_VOL = "a local vol"
    CEV = "the CEV model"
    BACHELIER = "the Bachelier model"
    EARLY_BACHELIER = "early exercise under the Bachelier model"
    BARRIER_WITH_MODEL = "a barrier under CEV, Bachelier or a local vol"
    CURVES_WITH_MODEL = "curves under CEV, Bachelier or a local vol"
    DIVIDENDS_WITH_MODEL = "dividends under CEV, Bachelier or a local vol"


# Any model, with any curves and dividends.
MODELS = {Trait.LOCAL_VOL, Trait.CEV, Trait.BACHELIER, Trait.CURVES_WITH_MODEL, Trait.DIVIDENDS_WITH_MODEL}


def refuse_others(option: Option, market: Market, accepted: Collection[Trait], message: str) -> None:
    """Raise `message` for the first trait that is not `accepted`, with that trait in place of its {}."""
    for trait in traits(option, market):
        if trait not in accepted:
            raise InputError(message.format(trait))


def check_path_payoff(option: Option, market: Market) -> None:
    """Asians and lookbacks reduce to one dimension only if the spot's moves are in proportion to it.

    A lookback's must be steady too.
    """
    if isinstance(option.payoff, Asian | Lookback):
        if isinstance(option.payoff, Asian):
            accepted = {Trait.ARITHMETIC_ASIAN, Trait.GEOMETRIC_ASIAN, Trait.FUTURES, Trait.CURVES}
            advice = "use a rate, dividend_yield and vol that are numbers or curves"
        else:
            accepted, advice = {Trait.LOOKBACK, Trait.FUTURES}, "use a constant rate, dividend_yield and vol"
        for trait in _known_traits(option, market):
            if trait not in accepted:
                raise InputError(f"the {type(option.payoff).__name__} payoff is not supported with {trait}; {advice}")


def traits(option: Option, market: Market) -> Iterator[str]:
    """The traits that any contract of the batch has. The option and the market must broadcast together."""
    # The unknown come first, since a value of an unknown type may not bear the questions that follow.
    for field in (*_unknown_fields("option", option), *_unknown_fields("market", market)):
        yield f"the given {field}"
    yield from _known_traits(option, market)


def _known_traits(option: Option, market: Market) -> list[Trait]:
    barrier, digital = option.barrier, option.payoff in ("cash", "asset")
    cash, fraction = (_is_paid(amount, option, market) for amount in ("cash", "fraction"))
    curves = any(map(callable, (market.rate, market.dividend_yield, market.vol)))
    model, mean = market._model, option.payoff.mean if isinstance(option.payoff, Asian) else None
    present = {
        Trait.AMERICAN: option.exercise == "american",
        Trait.BERMUDAN: isinstance(option.exercise, tuple),
        Trait.BARRIER: barrier,
        Trait.CUSTOM_PAYOFF: callable(option.payoff),
        Trait.DIGITAL: digital,
        Trait.EARLY_DIGITAL: digital and option.exercise != "european",
        Trait.ARITHMETIC_ASIAN: mean == "arithmetic",
        Trait.GEOMETRIC_ASIAN: mean == "geometric",
        Trait.LOOKBACK: isinstance(option.payoff, Lookback),
        Trait.DOUBLE_BARRIER: barrier and barrier.lower is not None and barrier.upper is not None,
        Trait.BARRIER_ON_DATES: barrier and barrier.times is not None,
        Trait.BARRIER_IN_A_WINDOW: barrier and (barrier.start is not None or barrier.end is not None),
        Trait.BARRIER_WITH_DIVIDENDS: barrier and (cash or fraction),
        Trait.BARRIER_WITH_CURVES: barrier and curves,
        Trait.CASH_DIVIDENDS: cash,
        Trait.FRACTIONAL_DIVIDENDS: fraction,
        Trait.CURVES: curves,
        Trait.FUTURES: market.futures,
        Trait.LOCAL_VOL: isinstance(model, LocalVol),
        Trait.CEV: isinstance(model, CEV),
        Trait.BACHELIER: isinstance(model, Bachelier),
        Trait.EARLY_BACHELIER: isinstance(model, Bachelier) and option.exercise != "european",
        Trait.BARRIER_WITH_MODEL: model and barrier,
        Trait.CURVES_WITH_MODEL: model and curves,
        Trait.DIVIDENDS_WITH_MODEL: model and (cash or fraction),
    }
    return [trait for trait, holds in present.items() if holds]


def _is_paid(amount: str, option: Option, market: Market) -> bool:
    if not market.dividends:
        return False
    due = (getattr(each, amount) * (each.time > 0) * (each.time <= option.expiry) for each in market.dividends)
    return any(map(np.any, due))


def _is_numbers(value: object) -> bool:
    return isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype.kind == "f")


def _is_optional(value: object) -> bool:
    return value is None or _is_numbers(value)


def _is_dates(value: object) -> bool:
    return value is None or _is_tuple_of(value, float)


def _is_term(value: object) -> bool:
    return _is_numbers(value) or callable(value)


def _is_word(value: object, *words: str) -> bool:
    if isinstance(value, np.ndarray):
        return bool(np.isin(value, words).all())
    return isinstance(value, str) and value in words


def _is_tuple_of(value: object, kind: type) -> bool:
    return isinstance(value, tuple) and all(isinstance(each, kind) for each in value)


# The fields that `_known_traits` accounts for, and the values of each. These are spelt out, and not taken from the
# classes, so that a class cannot gain one unnoticed.
_KNOWN: dict[type, dict[str, Callable[[object], bool]]] = {
    Option: {
        "kind": lambda value: _is_word(value, "call", "put"),
        "strike": _is_numbers,
        "expiry": _is_numbers,
        "exercise": lambda value: _is_word(value, "european", "american") or _is_tuple_of(value, float),
        "payoff": lambda value: (
            _is_word(value, "vanilla", "cash", "asset") or callable(value) or isinstance(value, Asian | Lookback)
        ),
        "barrier": lambda value: value is None or isinstance(value, Barrier),
    },
    Barrier: {
        **dict.fromkeys(("lower", "upper", "start", "end", "lower_rebate", "upper_rebate"), _is_optional),
        "knock": lambda value: _is_word(value, "out", "in"),
        "rebate": _is_numbers,
        "times": _is_dates,
    },
    Asian: {
        **dict.fromkeys(("times", "past"), _is_dates),
        **dict.fromkeys(("elapsed", "so_far"), _is_optional),
        "mean": lambda value: _is_word(value, "arithmetic", "geometric"),
        "floating": lambda value: value in (False, True),
    },
    Lookback: {"extreme": _is_optional, "floating": lambda value: value in (False, True)},
    Payoff: {"function": callable, "breaks": lambda value: _is_tuple_of(value, float)},
    Market: {
        "spot": _is_numbers,
        "rate": _is_term,
        "vol": lambda value: value is None or _is_term(value) or isinstance(value, Model),
        "dividend_yield": _is_term,
        "dividends": lambda value: _is_tuple_of(value, Dividend),
        "futures": lambda value: value in (False, True),
        "date": lambda value: value is None or is_dated(value),
    },
    LocalVol: {"function": callable},
    ImpliedSurface: {"function": callable},
    TabulatedVol: {"function": callable},
    Table: {},
    CEV: dict.fromkeys(("vol", "beta", "at"), _is_numbers),
    Bachelier: {"vol": _is_numbers},
    Dividend: dict.fromkeys(("time", "cash", "fraction"), _is_numbers),
    Curve: dict.fromkeys(("times", "values"), lambda value: _is_tuple_of(value, float)),
}
_SIMPLE = {float, str, bool, type(None)}
_Record: TypeAlias = (
    Option | Barrier | Payoff | Asian | Lookback | Market | Dividend | Curve | LocalVol | CEV | Bachelier
)


def _unknown_fields(path: str, value: object) -> Iterator[str]:
    """The path to each thing in `value` that `_KNOWN` does not cover, such as "option.barrier.dates"."""
    kind: type = type(value)
    if _is_new_class(kind):
        yield path
    elif isinstance(value, tuple):
        for i, each in enumerate(value):
            yield from _unknown_fields(f"{path}[{i}]", each)
    elif isinstance(value, _Record):
        for field, is_known in _checks(kind):
            given = getattr(value, field.name)
            if not (is_known(given) if is_known else _is_default(field, given)):
                yield f"{path}.{field.name}"
            elif is_known and type(given) not in _SIMPLE:
                yield from _unknown_fields(f"{path}.{field.name}", given)


@cache
def _checks(kind: type) -> list[tuple[Field[ArrayLike], Callable[[object], bool] | None]]:
    """Each field of a record, with the test of its values if it is known."""
    known = next(_KNOWN[base] for base in kind.__mro__ if base in _KNOWN)
    return [(field, known.get(field.name)) for field in fields(kind)]


def _is_new_class(kind: type) -> bool:
    """Whether it is a class of this package that `_KNOWN` lacks.

    A user's callable is a plain function of the time or the spot. One of ours, such as a model of the vol, may not be.
    """
    module = kind.__module__
    is_ours = module.startswith("heatbs.") and not module.startswith("heatbs.heat.")  # heat knows nothing of finance
    return is_ours and kind not in _KNOWN


def _is_default(field: Field[ArrayLike], value: ArrayLike) -> bool:
    default = field.default if field.default_factory is MISSING else field.default_factory()
    return value is default or (default is not MISSING and np.array_equal(value, default))
