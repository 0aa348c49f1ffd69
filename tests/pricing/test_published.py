"""Every row of values.csv, each with its own source and tolerance."""

import csv
from importlib.resources import files

import pytest

import heatbs as hb

ROWS = list(csv.DictReader((files("heatbs") / "studies/verification/values.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['case']} {row['spot']} {row['quantity']}")
def test_row(row):
    def numbers(*names, absent=None):
        return [float(row[name]) if row[name] else absent for name in names]

    levels = numbers("lower", "upper")
    barrier = hb.Barrier(*levels) if any(levels) else None
    dividend = hb.Dividend(*numbers("dividend_time", "dividend_cash", "dividend_fraction", absent=0))
    option = hb.Option(row["kind"], *numbers("strike", "expiry"), row["exercise"], barrier=barrier)
    market = hb.Market(*numbers("spot", "rate", "vol", "dividend_yield"), [dividend] if dividend.time else [])
    result = hb.greeks(option, market, tol=1e-7 if option.exercise == "american" else 1e-9)
    assert getattr(result, row["quantity"]) == pytest.approx(float(row["expected"]), abs=float(row["abs_tol"]), rel=0)
