"""The volatility smile of a priced book."""

from typing import Literal, TypedDict

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from ..common.arrays import Array, Mask
from .rows.meaning import Rows

_MOST_IN_LEGEND, _MOST_LINES = 10, 100


class _Look(TypedDict):
    marker: str
    linestyle: Literal["-", "--"]


_LOOKS: dict[str, _Look] = {
    "call": {"marker": "o", "linestyle": "-"},
    "put": {"marker": "x", "linestyle": "--"},
}


def draw_smile(rows: Rows, implied: Array, sound: Mask, figure: Figure) -> None:
    """Vol against strike for each expiry: the implied vols, or the book's own if it has no quotes."""
    if np.isfinite(implied).any() or callable(rows.vol):
        vol, label = implied, "implied volatility"
    else:
        vol, label = np.where(sound, rows.vol, np.nan), "volatility"
    shown, ax = np.isfinite(vol), figure.add_subplot()
    one_spot = len(np.unique(rows.spot[shown])) <= 1
    kind, days, vol = rows.kind[shown], rows.expiry[shown] * 365, vol[shown]
    x = rows.strike[shown] / (1 if one_spot else rows.spot[shown])
    expiries = np.unique(days)
    colours = ScalarMappable(Normalize(0, 1.1 * days.max(initial=1)), colormaps["viridis"])
    few, handles = len(expiries) <= _MOST_IN_LEGEND, []
    if len(expiries) > _MOST_LINES:
        ax.scatter(x, vol, s=6, c=colours.to_rgba(days), rasterized=True)
    else:
        for i, expiry in enumerate(expiries):
            colour = f"C{i}" if few else tuple(colours.to_rgba(expiry))
            for name, look in _LOOKS.items():
                which = np.flatnonzero((days == expiry) & (kind == name))
                which = which[np.argsort(x[which])]
                ax.plot(x[which], vol[which], color=colour, markersize=5, markerfacecolor="none", linewidth=1, **look)
            handles += [Line2D([], [], color=colour, label=f"{expiry:.4g} days")] if few else []
        handles += [
            Line2D([], [], color="0.3", markerfacecolor="none", label=f"{name}s", **_LOOKS[name])
            for name in np.unique(kind)
        ]
    if not few:
        figure.colorbar(colours, ax=ax, label="days to expiry")
    if handles:
        ax.legend(handles=handles, fontsize="small")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="strike" if one_spot else "strike / spot", ylabel=label)
    ax.set_title("Smile by expiry" if shown.any() else "No row has a volatility")
