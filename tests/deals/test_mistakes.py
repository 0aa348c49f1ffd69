"""A deal prints as a term sheet, and a mistake in one is refused by its rule's name."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest

import heatbs as hb
from heatbs import Choice, Deal, Exit, Option, Pay, Trigger
from heatbs.deals import autocallable, convertible_bond, employee_option, reverse_convertible
from heatbs.deals.deal import MAX_DEPTH
from heatbs.pricing.contracts import graph

MARKET, CALL, END = hb.Market(100, 0.05, 0.2), Option("call", 100, 1.0), Trigger(100, [2.0])
QUARTERS = np.arange(1, 9) / 4


def test_a_term_sheet_has_each_deal_once():
    coupons = Pay(2.0, QUARTERS, above=70, name="coupon")
    called = Trigger(100, QUARTERS[3:], above=[100, 100, 95, 95, 90])
    hit = Deal(coupons, Trigger(lambda S, t: np.minimum(S, 100), [2.0]))
    into = 3 + hit - 2 * Option("put", 90, 2.0, "american", barrier=hb.Barrier(lower=50, knock="in"))
    rules = Trigger(hit, below=60), called, Choice(into, [1, 1.5], by="issuer", below=120), Exit(-CALL, 0.1, end=1)
    assert str(Deal(*rules, END, name="note")).splitlines() == [
        "note",
        "  1. From 0 to 2, if S ≤ 60, it ends for [deal 2].",
        "  2. On 5 dates (1, 1.25, …, 2), if S ≥ (100, 100, 95, 95, 90) in turn, it ends for 100.",
        "  3. At 1 and 1.5, if S ≤ 120, the issuer may end it for [deal 2] + 3 "
        "− 2 × American put(90, expiry 2, knock-in at 50).",
        "  4. From 0 to 1, at random, 0.1 times a year, it ends for −call(100, expiry 1).",
        "  5. At 2, it ends for 100.",
        "where [deal 2] is",
        "  1. coupon: On 8 dates (0.25, 0.5, …, 2), if S ≥ 70, it pays 2.",
        "  2. At 2, it ends for np.minimum(S, 100).",
    ]


def test_lists_follow_their_dates_into_order():
    rule = Pay(pd.Series([3, 1, 2]), [1.5, 0.5, 1], above=np.array([90, 70, np.inf]), below=[None, 120, 120])
    assert (rule.times, rule.amount, rule.above, rule.below) == (
        (0.5, 1, 1.5),
        (1, 2, 3),
        (70, np.inf, 90),
        (120, 120, None),
    )
    same = Deal(Pay(1, [0.5], above=70, below=120), Pay(3, [1.5], above=90))
    assert hb.price(Deal(rule), MARKET).value == pytest.approx(hb.price(same, MARKET).value, abs=1e-9)


MISTAKES = {
    r"Trigger 'autocall': above must have an entry for each of its 5 times, got 4": lambda: Trigger(
        100, QUARTERS[3:], above=[100, 95, 95, 90], name="autocall"
    ),
    r"Pay: amount must have an entry for each of its 2 times, got 3": lambda: Pay([1, 2, 3], [1, 2]),
    r"Trigger: below is a list, which needs `times`": lambda: Trigger(0, below=[60, 50]),
    r"Pay: above must be one list, since a deal is one contract": lambda: Pay(1, [1], above=[[1, 2]]),
    r"Pay: above must be finite, got nan": lambda: Pay(1, [1, 2], above=np.ma.masked_equal([1.0, 2], 2)),
    r"Pay: amount must be finite": lambda: Pay(np.nan, [1]),
    r"Pay: amount must be a number, a function": lambda: Pay("2", [1]),
    r"Pay: times must be different": lambda: Pay(1, [1, 2, 1]),
    r"Pay: times must be at least 0": lambda: Pay(1, [-1]),
    r"Pay: it needs its times": lambda: Pay(1, None),
    r"Pay: it can never apply, since it has no times": lambda: Pay(1, []),
    r"Trigger: it can never apply, since no spot .* write two rules": lambda: Trigger(0, above=120, below=80),
    r"Choice: start must be at most its end, 1, or it can never apply": lambda: Choice(0, start=2, end=1),
    r"Choice: it holds on its times, or from its start": lambda: Choice(0, [1], end=1),
    r"Choice: by must be 'holder' or 'issuer'": lambda: Choice(0, [1], by="bank"),
    r"Choice: its function must take the spot and the time": lambda: Choice(lambda spot: spot, [1]),
    r"Choice: its Option is a batch": lambda: Choice(Option("put", [90, 100], 1.0) - 5, [0.5]),
    r"Trigger: into is a rule; put it in a Deal": lambda: Trigger(END, [1]),
    r"Exit: rate must be at least 0": lambda: Exit(0, -0.1),
    r"Exit: rate must be at most 1000 a year": lambda: Exit(0, 1e4),
    r"at least one rule": Deal,
    r"unpack a list of them": lambda: Deal([END]),
    r"Choice, rule 1 of its deal: it needs `times` or an `end`": lambda: Deal(Choice(5)),
    r"Choice 'late', rule 1 of 'note': it can never apply, since it starts at 3": lambda: Deal(
        Choice(5, start=3, name="late"), END, name="note"
    ),
    r"Choice, rule 2 .*: its option expires at 1, before it is entered at 1.5": lambda: Deal(
        END, Choice(CALL - 5, [0.5, 1.5])
    ),
    r"Trigger, rule 1 .*: its option expires at 1, before it is entered at 2": lambda: Deal(
        Trigger(CALL, below=80), END
    ),
    r"Trigger, rule 1 .*: its deal's last rule is at 2, before it is first entered at 3": lambda: Deal(
        Trigger(Deal(END), [3])
    ),
    r"Pay, rule 2 .*: it can never apply, since rule 1 ends the deal first": lambda: Deal(END, Pay(2, [2.0])),
    r"Pay, rule 2 .*: it can never apply, since rule 1 ends": lambda: Deal(
        Trigger(0, below=80, end=2), Pay(2, [1], below=70)
    ),
    r"Pay, rule 2 .*: it can never apply, since rule 1 always ends the deal at 2": lambda: hb.price(
        Deal(END, Pay(2, [3])), MARKET
    ),
    r"Trigger 1: it can never apply below -5": lambda: hb.price(Deal(Trigger(0, below=-5), END), MARKET),
    r"Trigger 1: an Asian or a lookback .* cannot be entered later": lambda: hb.price(
        Deal(Trigger(Option("call", 100, 1.0, payoff=hb.Asian()), [0.5])), MARKET
    ),
    r"Pay 'odd', rule 1 of its deal: its function must be finite, got nan at S": lambda: hb.price(
        Deal(Pay(lambda spot, t: np.where(spot > 90, 1, np.nan), [1], name="odd")), MARKET
    ),
    r"the Market has no vol": lambda: hb.price(Deal(END), hb.Market(100, 0.05)),
    r"expected a Deal and then a Market": lambda: hb.price(Deal(END), CALL),
    r"option must be a heatbs.Option, got Deal": lambda: hb.closed_form(Deal(END), MARKET),
    r"the number of a deal's dates must be at most 10,000": lambda: Deal(
        Pay(1, np.arange(6000)), Pay(1, np.arange(6000) + 0.5)
    ),
    r"dates × its different terms must be at most": lambda: Deal(Pay(np.arange(2100), np.arange(2100))),
    r"times must be increasing": lambda: reverse_convertible([1, 0.5], 4, 100),
    r"knock_in must be given": lambda: reverse_convertible([1], 4, 100, watched=[1]),
    r"call_price must be given": lambda: convertible_bond([1], 4, 1, call_from=0.5),
    r"recovery must be a part of the face": lambda: convertible_bond([1], 4, 1, recovery=40),
    r"Trigger 'autocall': above must have an entry for each of its 2 times": lambda: autocallable(
        [1, 2, 3], 5, [100, 95, 90], strike=100, knock_in=60, first_call=2
    ),
    r"Choice 'exercise', .* it can never apply": lambda: employee_option(50, 3, vesting=4),
}


@pytest.mark.parametrize("said", MISTAKES)
def test_a_mistake_is_refused(said):
    with pytest.raises(hb.InputError, match=said):
        MISTAKES[said]()


@pytest.mark.parametrize("other", ["5", [1, 2], None])
def test_a_contract_adds_only_to_what_can_be_paid(other):
    with pytest.raises(TypeError):
        CALL + other
    with pytest.raises(TypeError):
        CALL * other


def chain_of(depth):
    """Each deal pays 1 and becomes the next, at the same instant."""
    deal = Deal(Pay(1, [1.0]))
    for _ in range(depth - 1):
        deal = Deal(Trigger(1 + deal, [1.0]))
    return deal


def test_the_deepest_deal_is_priced_and_printed_and_a_deeper_one_is_refused():
    deal = chain_of(MAX_DEPTH)
    assert hb.price(deal, MARKET).value == pytest.approx(MAX_DEPTH * np.exp(-0.05))
    assert hb.solve(deal, MARKET).value(t=1.0) == MAX_DEPTH
    assert str(deal).endswith(f"and {MAX_DEPTH - 30} more deals")
    with pytest.raises(hb.InputError, match=f"depth of deals within deals must be at most {MAX_DEPTH}"):
        Deal(Trigger(deal, [1.0]))


@pytest.mark.parametrize(
    ("limit", "said"), [("MAX_STATES", "at most 4 different deals"), ("MAX_EVENTS", "the dates of")]
)
def test_too_many_states_or_dates_are_refused(monkeypatch, limit, said):
    monkeypatch.setattr(graph, limit, 4)
    assert hb.price(chain_of(4), MARKET).value > 0
    with pytest.raises(hb.InputError, match=said):
        hb.price(chain_of(5), MARKET)


def test_a_ready_made_deal_can_be_pickled_and_a_lambda_cannot_go_to_a_process():
    bond = convertible_bond([0.5, 1], 2, 1, call_price=110, hazard=0.02)
    again = pickle.loads(pickle.dumps(hb.solve(bond, MARKET, tol=1e-3)))
    assert (str(again.deal), again.value()) == (str(bond), hb.price(bond, MARKET, tol=1e-3).value)
    with ProcessPoolExecutor(1) as pool, pytest.raises(hb.InputError, match="a process pool cannot send this"):
        hb.price(Deal(Pay(lambda spot, t: spot, [1])), MARKET, workers=pool)
