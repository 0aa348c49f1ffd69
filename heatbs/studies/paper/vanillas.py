"""The paper's call and put, by its own algorithm as printed and as corrected."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.interpolate import make_interp_spline

import heatbs as hb

from .direct import direct_crank_nicolson
from .drawing import FORMULA, finish, panels
from .tables import Table, failures_expected, split, stack, table, where

STUDIES = {"call": (hb.Option("call", 10, 0.5), 0.1), "put": (hb.Option("put", 100, 1.0), 0.25)}
PRINTED: dict[str, Any] = {"steps": 11, "intervals": 29, "max_spot": 10, "discount_boundary": False}
VOL = 0.4


def algorithm() -> Table:
    """Today's values by each method, up to twice the strike."""
    return stack(rows for kind in STUDIES for rows in _methods(kind))


def _methods(kind: str) -> Iterator[Table]:
    option, rate = STUDIES[kind]

    def rows(method: str, spot: Any, value: Any, warned: bool) -> Table:
        formula = hb.closed_form(option, hb.Market(spot, rate, VOL)).value
        found = table(kind=kind, method=method, spot=spot, value=value, formula=formula, warned=warned)
        return where(found, spot <= 2 * option.strike)

    for method, settings in {
        "as printed, 11 × 29": PRINTED,
        "corrected, 11 × 29": {"steps": 11, "intervals": 29},
        "corrected, 200 × 1000": {"steps": 200, "intervals": 1000},
    }.items():
        with failures_expected() as caught:
            direct = direct_crank_nicolson(option, hb.Market(0, rate, VOL), **settings)
        yield rows(method, direct.spots, direct.values[0], bool(caught))
    spots = np.linspace(0, 2 * option.strike, 101)
    yield rows("transformed solver", spots, hb.price(option, hb.Market(spots, rate, VOL)).value, False)


def draw_algorithm(rows: Table) -> Figure:
    figure, axes = panels(f"Crank–Nicolson on a grid in $S$, with σ = {VOL}", columns=2, rows=2)
    styles = [("C3", ".-", 1.5), ("C1", "o", 1), ("skyblue", "-", 7), ("C2", "--", 3)]
    for (kind, study), (top, bottom) in zip(split(rows, "kind").items(), axes.T, strict=True):
        for (method, line), (color, style, width) in zip(split(study, "method").items(), styles, strict=True):
            top.plot(
                line["spot"], line["value"], style, color=color, linewidth=width, label=method, zorder=3 - width / 9
            )
            bottom.semilogy(line["spot"], abs(line["value"] - line["formula"]), style, color=color, label=method)
        top.plot(line["spot"], line["formula"], label="formula", **FORMULA)
        bottom.set_ylim(1e-15 * STUDIES[kind][0].strike, 3 * STUDIES[kind][0].strike)
        finish(top, _describe(kind), "spot $S$", "value today")
        finish(bottom, "Distance from the formula", "spot $S$", "absolute error", "lower right")
    return figure


def surfaces(kind: str, seed: int) -> Table:
    """V(S, t) for 25 volatilities from (0, 1). Both settings are reported on 12 times and 30 spots."""
    option, rate = STUDIES[kind]
    parts, reach = [], {"printed": 10, "corrected": option.strike * 29 / 15}  # the strike is one of the spots
    for vol in np.sort(np.random.default_rng(seed).random(25)):
        for name, settings in (("printed", PRINTED), ("corrected", {"steps": 220})):
            with failures_expected() as caught:
                direct = direct_crank_nicolson(option, hb.Market(0, rate, vol), **settings)
            levels, spots = slice(None, None, len(direct.times) // 11), np.linspace(0, reach[name], 30)
            values = make_interp_spline(direct.spots, direct.values[levels], k=1, axis=1)(spots)
            t = direct.times[levels, None]
            parts.append(table(settings=name, vol=vol, t=t, spot=spots, direct=values, warned=bool(caught)))
    rows = stack(parts)
    later = hb.Option(kind, option.strike, option.expiry - rows["t"]), hb.Market(rows["spot"], rate, rows["vol"])
    return rows | {"transformed": hb.price(*later).value, "formula": hb.closed_form(*later).value}


def draw_surfaces(kind: str, rows: Table) -> Figure:
    figure, axes = panels(f"{_describe(kind)}, for 25 volatilities", columns=3)
    figure.set_size_inches(15, 5.2)
    axes[0].get_gridspec().set_width_ratios([4, 4, 3])
    shade, runs = ScalarMappable(Normalize(0, 1), "viridis"), split(rows, "settings")
    titles = "As printed: 11 steps, 29 intervals, $L$ = 10", "Corrected: 220 steps, 1000 intervals"
    for flat, run, title in zip(axes, runs.values(), titles, strict=False):
        ax: Any = figure.add_subplot(flat.get_subplotspec(), projection="3d", computed_zorder=False)
        flat.remove()
        for vol, surface in split(run, "vol").items():
            spot, t, value = (surface[name].reshape(12, 30) for name in ("spot", "t", "direct"))
            color: Any = shade.to_rgba(vol)
            ax.plot_surface(spot, t, value, color=color, alpha=0.03, shade=False, rcount=4, ccount=10, linewidth=0)
            ax.plot(spot[0], t[0], value[0], color=color, linewidth=1, zorder=3)
        ax.plot_wireframe(spot, t, value, color="0.3", linewidth=0.4, cstride=3, label="surface of the largest σ")
        ax.plot([], [], [], color="teal", label="value today, for each σ")
        ax.plot(spot[-1], t[-1], value[-1], "--", color="black", label="payoff", zorder=4)
        ax.view_init(elev=20, azim=-122 if kind == "call" else -58)
        ax.set_box_aspect(None, zoom=0.88)  # room for the label of the vertical axis
        ax.locator_params(nbins=4)
        ax.set_zlabel("value $V$")
        ax.yaxis.labelpad = 10
        finish(ax, title, "spot $S$", "time $t$ (years)", "upper left" if kind == "call" else "upper right")
    figure.colorbar(shade, ax=ax, label="volatility σ", shrink=0.7, pad=0.08)

    for label, run, column, color in (
        ("as printed", runs["printed"], "direct", "C3"),
        ("corrected", runs["corrected"], "direct", "C0"),
        ("transformed solver", runs["corrected"], "transformed", "C2"),
    ):
        today = split(where(run, run["t"] == 0), "vol")
        errors = [abs(line[column] - line["formula"]).max() for line in today.values()]
        axes[2].semilogy(list(today), errors, "o", color=color, label=label)
    axes[2].set_ylim(bottom=min(errors) / 100)  # room for the legend
    finish(axes[2], "Distance from the formula", "volatility σ", "largest error today, of 30 spots", "lower right")
    return figure


def _describe(kind: str) -> str:
    option, rate = STUDIES[kind]
    return f"{kind.capitalize()}: $E$ = {option.strike:g}, $r$ = {rate:g}, $T$ = {option.expiry:g}"
