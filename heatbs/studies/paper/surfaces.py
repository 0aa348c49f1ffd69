"""The paper's surfaces of value V(spot S, time t) for 25 vols σ, by its own algorithm as printed and as corrected."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D
from scipy.interpolate import make_interp_spline

import heatbs as hb

from .direct import direct_crank_nicolson
from .drawing import finish, sheet
from .tables import Table, failures_expected, split, stack, table, where
from .vanillas import PRINTED, STUDIES, describe

_TIMES, _SPOTS = 12, 30  # the printed grid's, on which both settings are reported
_NAMES = {"printed": "As printed", "corrected": "Corrected"}
_TODAY = {"printed": "As printed: every σ is pinned at $S$ = 10", "corrected": "Corrected: the value rises with σ"}
_SHADE = colormaps["viridis"]  # of σ, which runs from 0 to 1


def surfaces(kind: str, seed: int) -> Table:
    """V(S, t) for 25 volatilities from (0, 1)."""
    option, rate = STUDIES[kind]
    parts, reach = [], {"printed": 10, "corrected": option.strike * 29 / 15}  # the strike is one of the spots
    for vol in np.sort(np.random.default_rng(seed).random(25)):
        for name, settings in (("printed", PRINTED), ("corrected", {"steps": 220})):
            with failures_expected() as caught:
                direct = direct_crank_nicolson(option, hb.Market(0, rate, vol), **settings)
            levels, spots = slice(None, None, len(direct.times) // (_TIMES - 1)), np.linspace(0, reach[name], _SPOTS)
            values = make_interp_spline(direct.spots, direct.values[levels], k=1, axis=1)(spots)
            t = direct.times[levels, None]
            parts.append(table(settings=name, vol=vol, t=t, spot=spots, direct=values, warned=bool(caught)))
    rows = stack(parts)
    later = hb.Option(kind, option.strike, option.expiry - rows["t"]), hb.Market(rows["spot"], rate, rows["vol"])
    return rows | {"transformed": hb.price(*later).value, "formula": hb.closed_form(*later).value}


def draw_surfaces(kind: str, rows: Table) -> Figure:
    """A row for each setting: the surfaces of the least and greatest σ, then today's edge of all 25.

    Under them is each one's distance from the formula.
    """
    figure = sheet(f"{describe(kind)}, for 25 volatilities", 14, 13)
    figure.set_layout_engine(None)  # the automatic layout overlooks the labels of 3D axes, and is slow
    left = 0.05 if kind == "call" else 0.02  # a call's value is labelled on the left, and a put's on the right
    solids = figure.add_gridspec(2, 2, left=left, right=left + 0.54, bottom=0.31, top=0.92, wspace=0.14, hspace=0.22)
    slices = figure.add_gridspec(2, 1, left=0.665, right=0.995, bottom=0.32, top=0.92, hspace=0.26)
    runs = split(rows, "settings")
    for row, (name, run) in enumerate(runs.items()):
        for column, vol in enumerate([run["vol"].min(), run["vol"].max()]):
            ax: Axes3D = figure.add_subplot(solids[row, column], projection="3d", computed_zorder=False)
            ax.view_init(elev=22, azim=-122 if kind == "call" else -58)  # from today's side, and the low end
            ax.set_zlim(run["direct"].min(), run["direct"].max())
            _draw_surface(ax, where(run, run["vol"] == vol), _NAMES[str(name)])
        _draw_today(figure.add_subplot(slices[row]), where(run, run["t"] == 0), _TODAY[str(name)])
    flat = [ax for ax in figure.axes if ax.name != "3d"]
    figure.colorbar(ScalarMappable(Normalize(0, 1), _SHADE), ax=flat, aspect=50).ax.set_title("σ")
    _draw_errors(figure.add_axes((0.07, 0.075, 0.89, 0.17)), runs["printed"], runs["corrected"])
    return figure


def _draw_surface(ax: Axes3D, rows: Table, name: str) -> None:
    vol = rows["vol"][0]
    spot, t, value = (rows[column].reshape(_TIMES, _SPOTS) for column in ("spot", "t", "direct"))
    ax.plot_surface(spot, t, value, color="#e4ecf5", edgecolor="0.45", linewidth=0.3, shade=False)
    ax.plot(spot[0], t[0], value[0], color=_SHADE(vol), linewidth=3, label="today", zorder=3)
    ax.plot(spot[-1], t[-1], value[-1], "--", color="black", label="payoff", zorder=3)
    ax.locator_params(nbins=4)
    ax.set_zlabel("value $V$")
    ax.yaxis.labelpad = 8
    finish(ax, f"{name}, σ = {vol:.2g}", "spot $S$", "time $t$", "upper right")


def _draw_today(ax: Axes, today: Table, title: str) -> None:
    lines = split(today, "vol")
    curves = [ax.plot(line["spot"], line["direct"], color=_SHADE(vol))[0] for vol, line in lines.items()]
    curves[len(curves) // 2].set_label("computed, for each σ")
    for line in (lines[min(lines)], lines[max(lines)]):
        (formula,) = ax.plot(line["spot"], line["formula"], "--", color="C3")
    formula.set_label("formula, least and greatest σ")
    ax.set_ylim(top=1.2 * ax.get_ylim()[1])  # room for the legend
    finish(ax, title, "spot $S$", "value today", "upper right")


def _draw_errors(ax: Axes, printed: Table, corrected: Table) -> None:
    for label, run, column, color in (
        ("as printed: 11 × 29, $L$ = 10", printed, "direct", "C3"),
        ("corrected: 220 × 1000", corrected, "direct", "C0"),
        ("transformed solver", corrected, "transformed", "C2"),
    ):
        today = split(where(run, run["t"] == 0), "vol")
        errors = [abs(line[column] - line["formula"]).max() for line in today.values()]
        ax.semilogy(list(today), errors, "o", color=color, label=label)
    ax.set_xlim(0, 1)
    finish(ax, "Distance from the formula", "volatility σ", f"largest error today, of {_SPOTS} spots", "below")
