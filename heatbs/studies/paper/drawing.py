"""What the figures share."""

from typing import Literal, TypedDict

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .tables import Table, split

_Place = Literal["best", "upper left", "upper right", "lower left", "lower center", "lower right", "below"]


class _Style(TypedDict, total=False):
    color: str
    linestyle: str
    linewidth: float
    zorder: float


FORMULA: _Style = {"color": "black", "linewidth": 1.2, "zorder": 3}
GUIDE: _Style = {"color": "0.4", "linestyle": "--", "linewidth": 1}


def sheet(title: str, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), dpi=120, layout="constrained")  # not pyplot: no display
    figure.suptitle(title, fontsize="x-large")
    return figure


def panels(title: str, columns: int, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row."""
    figure = sheet(title, 1 + 4.4 * columns, 0.8 + 3.6 * rows)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def finish(ax: Axes, title: str, xlabel: str, ylabel: str, legend_at: _Place = "best") -> None:
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    ax.minorticks_off()
    ax.grid(alpha=0.25)
    if legend_at == "below":  # for data that leave no corner free
        columns = 3 if len(ax.get_legend_handles_labels()[1]) == 3 else 2
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns, fontsize="small", frameon=False)
    else:
        ax.legend(loc=legend_at, fontsize="small")


def draw_orders(ax: Axes, rows: Table, by: str) -> None:
    """Error against size on logarithmic axes, with each line's fitted order in its label."""
    for name, line in split(rows, by).items():
        ax.loglog(line["size"], line["error"], "o-", label=f"{name}: order {line['fitted_order'][0]:.2f}")
    sizes = sorted(set(rows["size"].tolist()))
    ax.set_xticks(sizes, map(str, sizes))
