"""Values that were worked out elsewhere. Each row of values.csv gives its source and its tolerance."""

import csv
from collections.abc import Iterator
from importlib.resources import files

import heatbs as hb

from .measurement import Measurement, check, near


def rows() -> list[dict[str, str]]:
    return list(csv.DictReader(files(__package__).joinpath("values.csv").read_text(encoding="utf-8").splitlines()))


def _is_plain_european(row: dict[str, str]) -> bool:
    return row["exercise"] == "european" and not (row["lower"] or row["upper"] or row["dividend_time"])


def _contract(row: dict[str, str]) -> tuple[hb.Option, hb.Market]:
    option = hb.Option(row["kind"], float(row["strike"]), float(row["expiry"]))
    return option, hb.Market(*(float(row[name]) for name in ("spot", "rate", "vol", "dividend_yield")))


@check(
    "Published and reference values",
    "European options at tol = 1e-09, against the published BENCHOP values and against stored values of the formula "
    "in hard cases. Each line gives the spot S, strike E, expiry T, rate r, dividend yield q and vol, and its source.",
)
def values() -> Iterator[Measurement]:
    for row in filter(_is_plain_european, rows()):
        option, market = _contract(row)
        found = getattr(hb.greeks(option, market, tol=1e-9), row["quantity"])
        terms = (
            f"S={market.spot:g} E={option.strike:g} T={option.expiry:.4g} "
            f"r={market.rate:g} q={market.dividend_yield:g} vol={market.vol:g}"
        )
        name = f"{row['kind']} {row['quantity']}, {terms}; {row['source']}"
        yield near(name, found, float(row["expected"]), float(row["abs_tol"]), digits=10)
