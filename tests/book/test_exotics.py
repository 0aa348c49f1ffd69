"""A row with a term that a book does not price is refused, and no other row is."""

import pandas as pd
import pytest

from heatbs.book import price_book

TERMS = (
    "KI Barrier,KO Level,Lower Barrier,barrier_2,KOLevel,KI,DKO,ko_price,Knock-In %,KnockOutLevel,Barrière,Up&Out,"
    "Down-and-In Level,Upper,lower_level,Cap,H,Trigger,One Touch,Rebate,Cash Rebate,Digital Payout,Payout,Binary,"
    "Asian,Averaging Start,Avg Period,Fixings,Fixing Dates,Lookback,Running Max,Exercise Dates,Autocall Level"
)
INNOCENT = (
    "Avg Price,Average Cost,Avg Volume,Market Cap,Payout Ratio,Rebate Rate,Exchange Rebate,Prob.Touch,Stop Trigger,"
    "Upper Limit,Book,Token,Kit,Tokyo,Digital Asset,IV Lookback,Fixing Date,Open Int,Level,Cash,High,Bar"
)


def statuses(cells, **flags):
    table = pd.DataFrame({"kind": "call", "strike": 100, "expiry": 1, "vol": 0.2} | cells)
    return price_book(table, spot=100, rate=0.05, **flags)["status"].tolist()


def test_a_filled_term_is_refused_by_its_name_and_an_empty_one_is_not():
    names, empty = TERMS.split(","), [None, "", "0.00", "n/a", "No", "-"]
    found = statuses({name: [*(90 if row == name else "" for row in names), *empty] for name in names})
    assert [status.partition(" is not priced")[0] for status in found] == [
        *(f"row {row}: {name} '90'" for row, name in enumerate(names)),
        *["ok"] * len(empty),
    ]


def test_other_columns_are_not_taken_for_terms():
    words = {"Ticker": "KO", "Description": "Western Digital", "Asset Type": "Digital Asset", "Cap": "Large"}
    assert statuses({name: [90] for name in [*INNOCENT.split(","), "O", "H"]} | words) == ["ok"]


@pytest.mark.parametrize(
    ("name", "cells", "role"),
    [
        ("Barrier Style", ["", "American"], "barrier"),
        ("Averaging", ["none", "A"], "barrier"),
        ("Structure", ["Outright", "DO"], "payoff"),
        ("Sub Type", ["Listed", "Digital"], "payoff"),
        ("Average", ["", "geometric"], "payoff"),
        ("Description", ["XYZ call", "XYZ up-and-out call"], "payoff"),
    ],
)
def test_a_term_in_words_is_refused_and_the_flag_that_is_named_ignores_it(name, cells, role):
    first, second = statuses({name: cells})
    assert (first, f"--column {role}= " in second, name in second) == ("ok", True, True)
    assert statuses({name: cells}, columns={role: None}) == ["ok", "ok"]


def test_two_barriers_of_one_name_are_both_read():
    found = statuses({"Barrier (low)": [90, "", ""], "Barrier (high)": ["", 120, ""]})
    assert [status == "ok" for status in found] == [False, False, True]


def test_a_call_with_a_word_that_changes_it_is_no_call():
    assert [each == "ok" for each in statuses({"kind": ["Index Call", "KO call", "Call spread"]})] == [
        True,
        False,
        False,
    ]
