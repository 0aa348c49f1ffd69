"""`python -m tests.benchmarks.periods` redraws the picture of a plan in docs/code.md, from the planner itself."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import heatbs as hb
from heatbs.pricing.contracts.options import contract_of, translate
from heatbs.pricing.plan.planner import Contact, Pattern, with_periods
from heatbs.pricing.price import Rollback
from heatbs.pricing.rollback.mesh import steps_of
from heatbs.pricing.settings import Settings

PATH = Path(__file__).parents[2] / "docs/images/periods.png"
OPTION = hb.Option("put", 100, 1.0, "american", barrier=hb.Barrier(upper=170))
MARKET = hb.Market(100, 0.04, 0.2, dividends=[hb.Dividend(0.25, 6.0), hb.Dividend(0.85, 6.0)])
BOTH = {"arrowstyle": "<->"}


@np.errstate(all="ignore")
def main():
    settings = Settings(1e-3)
    state, periods = with_periods(translate(contract_of(OPTION, MARKET)), settings)
    rollback = Rollback.of(state, periods, Pattern(False, Contact.ANYWHERE), settings)
    plan, first, windows = rollback.plan, rollback.first, rollback.plan.windows
    figure, ax = plt.subplots(figsize=(8.5, 4.6), layout="constrained")
    for p, (start, end) in enumerate(zip(plan.periods.start[:, 0], plan.periods.end[:, 0], strict=True)):
        nx, nt = int(first.nx[p, 0]), int(first.nt[p, 0])
        spots = 100 * np.exp(np.linspace(windows.low[p, 0], windows.high[p, 0], nx + 1))
        ax.hlines(spots, start, end, color="C0", lw=0.4)  # the frame stands still in this market
        times = end - (end - start) * steps_of(first.spacing[p, 0], nt).times
        ax.vlines(times, spots[0], spots[-1], color="C0", lw=0.4)
        ax.add_patch(plt.Rectangle((start, spots[0]), end - start, np.ptp(spots), fill=False, color="C0", lw=1.5))
        ax.text(
            (start + end) / 2,
            0.97 * spots[0],
            f"period {p}\n{nx} cells × {nt} steps",
            ha="center",
            va="top",
            color="C0",
        )

    t, paths = np.linspace(0, 1, 401), []
    for noise in np.random.default_rng(1).normal(size=(60, 400)):
        paths.append(path := [100.0])
        for before, after, z in zip(t, t[1:], noise, strict=False):
            paid = sum(each.cash for each in MARKET.dividends if before < each.time <= after)
            moved = path[-1] * np.exp(0.02 / 400 + 0.01 * z) - paid
            path.append(moved if moved < 170 else np.nan)
    ax.plot(t, np.transpose(paths), color="0.35", lw=0.4, alpha=0.5)
    ax.plot([0, 1], [170, 170], color="C3", lw=2.5)
    ax.text(0.55, 174, "barrier", color="C3", ha="center")
    ax.annotate(
        "", (-0.02, 100 * np.exp(windows.low[0, 0])), (-0.02, 100 * np.exp(windows.high[0, 0])), arrowprops=BOTH
    )
    ax.text(-0.03, 100, "window", ha="right", va="center", rotation=90)
    for each in MARKET.dividends:
        ax.annotate("dividend", (each.time, 170), (each.time, 200), ha="center", arrowprops={"arrowstyle": "->"})
    ax.set(xlabel="t, in years: today to expiry", ylabel="spot", yscale="log", ylim=(22, 225), xlim=(-0.07, 1.04))
    ax.set_yticks([40, 60, 100, 170], ["40", "60", "100", "170"])
    ax.minorticks_off()
    figure.savefig(PATH, dpi=100)


if __name__ == "__main__":
    main()
