"""Programs that fail. `mypy --strict` must report each marked line, since it reports an ignore that is not needed."""

from dataclasses import replace

import heatbs as hb
from heatbs import heat
from heatbs.book import price_book


def names(result: hb.Price) -> None:
    hb.prise(1)  # type: ignore[attr-defined]
    hb.studies.papers.reproduce("out")  # type: ignore[attr-defined]
    print(result.delta)  # type: ignore[attr-defined]


def inputs(put: hb.Option, market: hb.Market) -> None:
    hb.Option(100, 100, 1)  # type: ignore[arg-type]
    hb.Option("put", "100", 1)  # type: ignore[arg-type]
    hb.Option("put", 100, None)  # type: ignore[arg-type]
    hb.Option("put", {100}, 1)  # type: ignore[arg-type]
    hb.Option("put", 100)  # type: ignore[call-arg]
    hb.Option("put", 100, 1, payoff=3)  # type: ignore[arg-type]
    hb.Barrier(upper="125")  # type: ignore[arg-type]
    hb.Payoff("max(S - 100, 0)")  # type: ignore[arg-type]
    hb.Market(100, "5%")  # type: ignore[arg-type]
    hb.Market(abs, 0.05)  # type: ignore[arg-type]
    hb.Market(100, 0.05, dividends=[(0.5, 1)])  # type: ignore[list-item]
    hb.Dividend("2026-03-13", "1")  # type: ignore[arg-type]
    hb.Curve([1], None)  # type: ignore[arg-type]
    hb.price(market, put)  # type: ignore[arg-type]
    hb.implied_vol(put, market, "5.57")  # type: ignore[arg-type]
    hb.solve(put, market).value("100")  # type: ignore[arg-type]
    replace(market, spot="100")  # type: ignore[arg-type]
    put.strike = 90  # type: ignore[misc]
    heat.solve("sin", (0, 1), 1)  # type: ignore[arg-type]
    heat.solve(0, (0, 1), 1, source=len)  # type: ignore[arg-type]
    heat.Dirichlet("hot")  # type: ignore[arg-type]
    price_book(None, rate="5%")  # type: ignore[arg-type]


def results(greeks: hb.Greeks, parity: hb.Parity, found: hb.ImpliedVol, solution: hb.Solution) -> list[str]:
    greeks.value.upper()  # type: ignore[attr-defined]
    solution.value().upper()  # type: ignore[attr-defined]
    solution.heat(0.5).upper()  # type: ignore[attr-defined]
    found.status.is_integer()  # type: ignore[attr-defined]
    return [
        greeks.gamma,  # type: ignore[list-item]
        parity.ok,  # type: ignore[list-item]
        found.iterations,  # type: ignore[list-item]
        solution.option.strike,  # type: ignore[list-item]
    ]
