"""What lists the traits that it accepts refuses every other, even one that it has never heard of."""

import copy
import re
from dataclasses import MISSING, dataclass, field, fields, make_dataclass, replace
from functools import partial

import numpy as np
import pytest

import heatbs as hb
from heatbs.traits import Trait, refuse_others, traits

PUT, MARKET = hb.Option("put", 100, 1), hb.Market(100, 0.05, 0.2)
BARRIER, CURVE = hb.Barrier(80), hb.Curve([1], [0.2])
CALLERS = {
    "closed_form": hb.closed_form,
    "check_parity": hb.check_parity,
    "implied_vol": partial(hb.implied_vol, price=5.57),
}
every_caller = pytest.mark.parametrize("caller", CALLERS.values(), ids=CALLERS)


def extended(record, value, **default):
    """`record`, as a subclass with one more field."""
    extra = ("extra", object, field(kw_only=True, **(default or {"default": None})))
    subclass = make_dataclass("Extended", [extra], bases=(type(record),), frozen=True)
    return subclass(**{each.name: getattr(record, each.name) for each in fields(record)}, extra=value)


def holding(record, **values):
    """`record` with values that its class refuses, as it would be once that class took them."""
    changed = copy.copy(record)
    vars(changed).update(values)
    return changed


class Model:
    pass


class CallableModel:
    __module__ = "heatbs.market"

    def __call__(self, t):
        return 0.2


@pytest.mark.parametrize(
    ("terms", "conditions", "expected"),
    [
        ({}, {}, []),
        ({"kind": ["call", "put"], "strike": [90, 100]}, {"vol": None}, []),
        ({"exercise": "american"}, {}, [Trait.AMERICAN]),
        ({"exercise": [0.5], "payoff": "cash"}, {}, [Trait.BERMUDAN, Trait.DIGITAL, Trait.EARLY_DIGITAL]),
        ({"payoff": "asset"}, {}, [Trait.DIGITAL]),
        ({"payoff": np.sqrt}, {}, [Trait.CUSTOM_PAYOFF]),
        ({"payoff": hb.Payoff(np.sqrt, 1), "barrier": BARRIER}, {}, [Trait.BARRIER, Trait.CUSTOM_PAYOFF]),
        ({"barrier": hb.Barrier(80, 120, "in", 1)}, {}, [Trait.BARRIER, Trait.DOUBLE_BARRIER]),
        ({"barrier": BARRIER}, {"vol": CURVE}, [Trait.BARRIER, Trait.BARRIER_WITH_CURVES, Trait.CURVES]),
        ({}, {"rate": np.sin}, [Trait.CURVES]),
        ({}, {"dividends": hb.Dividend(1, 2, 0.1)}, [Trait.CASH_DIVIDENDS, Trait.FRACTIONAL_DIVIDENDS]),
        ({}, {"dividends": [hb.Dividend(0, 2), hb.Dividend(0.5), hb.Dividend(2, 2)]}, []),
    ],
)
def test_the_known_traits(terms, conditions, expected):
    assert list(traits(replace(PUT, **terms), replace(MARKET, **conditions))) == expected


def test_the_first_trait_that_is_not_accepted_is_named():
    option = replace(PUT, exercise="american", barrier=hb.Barrier(80, 120))
    refuse_others(option, MARKET, set(Trait), "not {}")
    with pytest.raises(hb.InputError, match=r"^not a barrier$"):
        refuse_others(option, MARKET, {Trait.AMERICAN}, "not {}")


NEW = [
    ("option.extra", extended(PUT, 1), MARKET),
    ("market.extra", PUT, extended(MARKET, np.ones(2))),
    ("option.barrier.extra", replace(PUT, barrier=extended(BARRIER, (0.5,))), MARKET),
    ("market.dividends[0].extra", PUT, replace(MARKET, dividends=extended(hb.Dividend(0.5), "taxed"))),
    ("market.rate.extra", PUT, replace(MARKET, rate=extended(CURVE, "linear"))),
    ("option.payoff", holding(PUT, payoff="lookback"), MARKET),
    ("option.payoff", holding(PUT, payoff=Model()), MARKET),
    ("option.payoff", replace(PUT, payoff=CallableModel()), MARKET),
    ("option.kind", holding(PUT, kind=np.array(["put", "straddle"])), MARKET),
    ("option.exercise", holding(PUT, exercise="shout"), MARKET),
    ("option.barrier.knock", replace(PUT, barrier=holding(BARRIER, knock="parisian")), MARKET),
    ("market.vol", PUT, holding(MARKET, vol=Model())),
    ("market.vol", PUT, replace(MARKET, vol=CallableModel())),
]


@every_caller
@pytest.mark.parametrize(("name", "option", "market"), NEW, ids=[name for name, *_ in NEW])
def test_a_new_field_or_value_is_refused_by_name(caller, name, option, market):
    with pytest.raises(hb.InputError, match=rf"the given {re.escape(name)}($|[;,])"):
        caller(option, market)


@every_caller
def test_a_new_field_at_its_default_changes_nothing(caller):
    assert caller(extended(PUT, None), extended(MARKET, None)) == caller(PUT, MARKET)


def test_so_does_a_barriers():
    plain, new = (replace(PUT, barrier=barrier) for barrier in (BARRIER, extended(BARRIER, None)))
    assert hb.closed_form(new, MARKET) == hb.closed_form(plain, MARKET)


@pytest.mark.parametrize(
    ("value", "default", "is_trait"),
    [
        (0.0, {"default": 0}, False),
        (np.array([0.0, 1.0]), {"default": 0}, True),
        (0, {"default": None}, True),
        ([], {"default_factory": list}, False),
        ([1], {"default_factory": list}, True),
        (None, {"default": MISSING}, True),
    ],
)
def test_a_new_field_is_compared_with_its_default(value, default, is_trait):
    assert list(traits(extended(PUT, value, **default), MARKET)) == ["the given option.extra"] * is_trait


def test_a_users_callable_is_a_curve_whatever_its_class():
    @dataclass
    class Flat:
        level: float

        def __call__(self, t):
            return self.level

    assert list(traits(PUT, replace(MARKET, vol=Flat(0.2)))) == [Trait.CURVES]
