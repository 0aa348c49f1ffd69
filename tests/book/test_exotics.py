"""A row's barrier, digital payoff or mean is priced, any other term is refused, and no other row is."""

import numpy as np
import pandas as pd
import pytest

import heatbs as hb
from heatbs.book import price_book

# With a level of 90 and no more said, none of these is a contract that a book prices.
TERMS = (
    "barrier_2,Knock-In %,Barrière,Cap,H,Trigger,One Touch,Rebate,Cash Rebate,Payout,Binary,Asian,Averaging Start,"
    "Avg Period,Fixings,Fixing Dates,Lookback,Running Max,Exercise Dates,Autocall Level,KIKO,Barrier Shift,DKO"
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
    assert [status.partition(" '90' ")[0] for status in found] == [
        *(f"row {row}: {name}" for row, name in enumerate(names)),
        *["ok"] * len(empty),
    ]


def test_other_columns_are_not_taken_for_terms():
    words = {"Ticker": "KO", "Description": "Western Digital", "Asset Type": "Digital Asset", "Cap": "Large"}
    assert statuses({name: [90] for name in [*INNOCENT.split(","), "O", "H"]} | words) == ["ok"]


@pytest.mark.parametrize(
    ("name", "cells", "role"),
    [
        ("Barrier Style", ["", "Parisian"], "barrier"),
        ("Averaging", ["none", "A"], "barrier"),
        ("Structure", ["Outright", "KIKO"], "payoff"),
        ("Sub Type", ["Listed", "Digital spread"], "payoff"),
        ("Description", ["XYZ call", "XYZ lookback call"], "payoff"),
    ],
)
def test_a_term_in_words_is_refused_and_the_flag_that_is_named_ignores_it(name, cells, role):
    first, second = statuses({name: cells})
    assert (first, f"--column {role}= " in second, name in second) == ("ok", True, True)
    assert statuses({name: cells}, columns={role: None}) == ["ok", "ok"]


def one(cells):
    table = pd.DataFrame([{"kind": "call", "strike": 95, "expiry": "2026-03-31", "vol": 0.3} | cells])
    return price_book(table, spot=100, rate=0.05, date="2026-01-20", tol=1e-4)


OUT = {"Barrier": 92, "Barrier Type": "DO"}
DOWN_AND_OUT, UP_AND_IN = {"barrier": hb.Barrier(92)}, {"barrier": hb.Barrier(upper=120, knock="in")}
MONTHS = ["2025-11-30", "2025-12-31", "2026-01-31", "2026-02-28", "2026-03-31"]


def watched(times):
    return {"barrier": hb.Barrier(92, times=times)}


def asian(*times_and_past, **terms):
    return {"payoff": hb.Asian(*times_and_past, **terms)}


@pytest.mark.parametrize(
    ("cells", "terms"),
    [
        ({"KOLevel": 92}, DOWN_AND_OUT),
        ({"Lower Barrier": 92}, DOWN_AND_OUT),
        ({"Barrier": 92, "Up/Down": "D", "In/Out": "O", "Start Date": "2026-01-02"}, DOWN_AND_OUT),
        ({"Barrier": 92, "Description": "XYZ down-and-out call", "Direction": "Buy"}, DOWN_AND_OUT),
        ({"Up&In": 120}, UP_AND_IN),
        ({"kind": "Up-and-In Call", "Barrier": 120}, UP_AND_IN),
        ({"Knock In": "yes", "Barrier Level": 120}, UP_AND_IN),
        ({"Barrier": 105, "Type": "DOWN_AND_IN"}, {"barrier": hb.Barrier(105, knock="in")}),
        ({"KO (low)": 80, "KO (high)": 130, "Rebate": 2}, {"barrier": hb.Barrier(80, 130, "out", 2)}),
        (OUT | {"Style": "American"}, DOWN_AND_OUT | {"exercise": "american"}),
        (OUT | {"Barrier Style": "European"}, watched(["2026-03-31"])),
        (OUT | {"Obs Freq": "Daily close"}, watched(hb.closes("2026-01-20", "2026-03-31"))),
        (OUT | {"Monitoring": "weekly"}, watched(np.arange(1, 11) * 7 / 365)),
        (OUT | {"Observations": 2}, watched([35 / 365, 70 / 365])),
        (OUT | {"Observation Dates": "15/01/2026; 30/01/2026"}, watched(["2026-01-30"])),
        ({"kind": "Digital Call"}, {"payoff": "cash"}),
        ({"payoff": "asset"}, {"payoff": "asset"}),
        ({"Binary": True}, {"payoff": "cash"}),
        (OUT | {"Payoff": "Cash-or-nothing", "Cash Amount": 10, "Rebate": 2},
         {"payoff": "cash", "barrier": hb.Barrier(92, rebate=0.2)}),
        ({"Style": "Asian"}, asian()),
        ({"Average": "geometric"}, asian(mean="geometric")),
        ({"Type": "Average Strike"}, asian(floating=True)),
        ({"Averaging": "monthly"}, asian(MONTHS[2:])),
        ({"Averaging": "monthly", "Averaging Start": "2025-11-01", "Average So Far": 98}, asian(MONTHS, [98, 98])),
        ({"Asian": "Y", "Fixing Dates": ";".join(MONTHS), "Past Fixings": "97 99"}, asian(MONTHS, [97, 99])),
        ({"payoff": "asian", "Remaining Fixings": 1, "Past Fixings": 3, "Average So Far": 97},
         asian(MONTHS[4:], [97] * 3)),
        ({"payoff": "asian", "elapsed": 0.25, "so_far": 97}, asian(elapsed=0.25, so_far=97)),
    ],
)  # fmt: skip
def test_a_term_is_priced_however_it_is_written(cells, terms):
    found, market = one(cells), hb.Market(100, 0.05, 0.3, date="2026-01-20")
    expected = (
        cells.get("Cash Amount", 1) * hb.price(hb.Option("call", 95, "2026-03-31", **terms), market, tol=1e-4).value
    )
    assert (found["status"][0], found["model_value"][0]) == ("ok", pytest.approx(expected, rel=1e-9))
    assert ("warning: nothing says" in "".join(found.attrs["notes"])) == ("Lower Barrier" in cells)


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"KI": 80, "KO": 120}, "KO '120' contradicts KI '80'"),
        ({"payoff": "vanilla", "mean": "geometric"}, "contradicts"),
        ({"Upper": 92, "Barrier Type": "DO"}, "contradicts"),
        ({"Upper": 80, "Lower": 120}, "the lower of two"),
        ({"Product": "Barrier"}, "needs the barrier's level"),
        (OUT | {"Barrier": 0.92}, "give it as a price"),
        (OUT | {"Barrier": "92%"}, "is not priced"),
        (OUT | {"Barrier Hit": "yes"}, "Barrier Hit 'yes' is not priced"),
        (OUT | {"Start": "2026-02-02"}, "is still to come"),
        (OUT | {"End": "2026-02-02"}, "is before the expiry"),
        (OUT | {"Monitoring": "hourly"}, "'hourly' is not priced"),
        (OUT | {"Discrete": "yes"}, "needs the dates"),
        (OUT | {"Observation Dates": "2026-04-30"}, "after the expiry"),
        (OUT | {"Style": "Asian"}, "a barrier with the Asian payoff is not supported"),
        (OUT | {"vol": None, "Mark": 7}, "only a vanilla's quote"),
        ({"Asian": "Y", "Averaging Start": "2025-12-01"}, "needs a column 'Average So Far'"),
        ({"Asian": "Y", "Averaging Start": "2026-02-02"}, "needs the fixings' dates"),
        ({"Asian": "Y", "Average": 97.5}, "needs a column 'Averaging Start'"),
        ({"Averaging": "weekly", "Average So Far": 97}, "needs a column 'Averaging Start'"),
        ({"Asian": "Y", "Fixing Dates": ";".join(MONTHS)}, "2 fixing(s) that have passed, and 0 with a value"),
        ({"Asian": "Y", "Fixings": 12, "Past Fixings": 3, "Average So Far": 97}, "all the fixings or those to come"),
    ],
)
def test_a_term_that_is_unclear_is_refused(cells, reason):
    found = one(cells)
    assert reason in found["status"][0]
    assert np.isnan(found["model_value"][0])


def test_a_call_with_a_word_that_changes_it_is_no_call():
    found = statuses({"kind": ["Index Call", "KO call", "Call spread", "Up Call"]})
    assert [each == "ok" for each in found] == [True, False, False, False]
    with pytest.raises(hb.InputError, match="kind must be 'call' or 'put'"):
        statuses({"strike": [100]}, kind="digital call")
