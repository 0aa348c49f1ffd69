"""The paper's call and put, by its own algorithm as printed and as corrected."""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np
from matplotlib.figure import Figure

import heatbs as hb

from ...common.arrays import Array
from .direct import direct_crank_nicolson
from .drawing import FORMULA, finish, panels
from .tables import Table, failures_expected, split, stack, table, where


class _Settings(TypedDict, total=False):
    """Keywords of `direct_crank_nicolson`."""

    steps: int
    intervals: int
    max_spot: float
    discount_boundary: bool


# Each option, with its rate; and the grid that the paper prints.
STUDIES = {"call": (hb.Option("call", 10, 0.5), 0.1), "put": (hb.Option("put", 100, 1.0), 0.25)}
PRINTED: _Settings = {"steps": 11, "intervals": 29, "max_spot": 10, "discount_boundary": False}
VOL = 0.4


def algorithm() -> Table:
    """Today's values by each method, up to twice the strike."""
    return stack(rows for kind in STUDIES for rows in _methods(kind))


def _methods(kind: str) -> Iterator[Table]:
    option, rate = STUDIES[kind]

    def rows(method: str, spot: Array, value: Array, warned: bool) -> Table:
        formula = hb.closed_form(option, hb.Market(spot, rate, VOL)).value
        found = table(kind=kind, method=method, spot=spot, value=value, formula=formula, warned=warned)
        return where(found, spot <= 2 * option.strike)

    methods: dict[str, _Settings] = {
        "as printed, 11 × 29": PRINTED,
        "corrected, 11 × 29": {"steps": 11, "intervals": 29},
        "corrected, 200 × 1000": {"steps": 200, "intervals": 1000},
    }
    for method, settings in methods.items():
        with failures_expected() as caught:
            direct = direct_crank_nicolson(option, hb.Market(0, rate, VOL), **settings)
        yield rows(method, direct.spots, direct.values[0], bool(caught))
    spots = np.linspace(0, 2 * option.strike, 101)
    yield rows("transformed solver", spots, hb.price(option, hb.Market(spots, rate, VOL)).value, False)


def draw_algorithm(rows: Table) -> Figure:
    figure, axes = panels(f"Crank–Nicolson on a grid in $S$, with σ = {VOL}", columns=2, rows=2)
    styles = [("C3", ".-", 1.5), ("C1", "o", 1), ("skyblue", "-", 7), ("C2", "--", 3)]
    for (kind, study), top, bottom in zip(split(rows, "kind").items(), axes[:2], axes[2:], strict=True):
        for (method, line), (color, style, width) in zip(split(study, "method").items(), styles, strict=True):
            top.plot(
                line["spot"], line["value"], style, color=color, linewidth=width, label=method, zorder=3 - width / 9
            )
            bottom.semilogy(line["spot"], abs(line["value"] - line["formula"]), style, color=color, label=method)
        top.plot(line["spot"], line["formula"], label="formula", **FORMULA)
        strike = STUDIES[str(kind)][0].strike
        bottom.set_ylim(1e-15 * strike, 3 * strike)
        finish(top, describe(str(kind)), "spot $S$", "value today")
        finish(bottom, "Distance from the formula", "spot $S$", "absolute error", "below")
    return figure


def describe(kind: str) -> str:
    option, rate = STUDIES[kind]
    return f"{kind.capitalize()}: $E$ = {option.strike:g}, $r$ = {rate:g}, $T$ = {option.expiry:g}"
