"""Values that were worked out elsewhere. Each row of values.csv gives its source and its tolerance."""

import csv
from collections.abc import Iterator
from importlib.resources import files

import heatbs as hb

from .measurement import Measurement, check, near

_TOL = {"european": 1e-9, "american": 1e-7}  # an exercise boundary makes further digits slow
_LABELS = {"spot": "S", "strike": "E", "expiry": "T", "rate": "r", "dividend_yield": "q", "vol": "vol"}
_LABELS |= {name: name for name in ("lower", "upper", "dividend_time", "dividend_cash", "dividend_fraction")}


def rows() -> list[dict[str, str]]:
    return list(csv.DictReader(files(__package__).joinpath("values.csv").read_text(encoding="utf-8").splitlines()))


def _contract(row: dict[str, str]) -> tuple[hb.Option, hb.Market]:
    def given(*names: str) -> dict[str, float]:
        return {name.removeprefix("dividend_"): float(row[name]) for name in names if row[name]}

    levels, paid = given("lower", "upper"), given("dividend_time", "dividend_cash", "dividend_fraction")
    barrier, dividends = (
        hb.Barrier(levels.get("lower"), levels.get("upper")) if levels else None,
        [hb.Dividend(**paid)] if paid else [],
    )
    option = hb.Option(row["kind"], float(row["strike"]), float(row["expiry"]), row["exercise"], barrier=barrier)
    spot, rate, vol, dividend_yield = (float(row[name]) for name in ("spot", "rate", "vol", "dividend_yield"))
    return option, hb.Market(spot, rate, vol, dividend_yield, dividends)


@check(
    "Published and reference values",
    "European options at tol = 1e-09 and American ones at 1e-07, against published values and against stored values "
    "for hard cases. Each line gives the spot S, strike E, expiry T, rate r, dividend yield q and vol, any knock-out "
    "barrier or dividend, and its source.",
)
def values() -> Iterator[Measurement]:
    for row in rows():
        solver = hb.price if row["quantity"] == "value" else hb.greeks
        found = getattr(solver(*_contract(row), tol=_TOL[row["exercise"]]), row["quantity"])
        terms = " ".join(f"{label}={float(row[name]):.4g}" for name, label in _LABELS.items() if row[name])
        name = f"{row['exercise'].title()} {row['kind']} {row['quantity']}, {terms}; {row['source']}"
        yield near(name, found, float(row["expected"]), float(row["abs_tol"]), digits=10)
