"""CEV in 80 digits, for contracts on which the chi-square's parameters are extreme.

`python -m tests.analytic.precise_cev` writes precise_cev.csv again. The Greeks are differences.
"""

import csv
from pathlib import Path

import mpmath as mp

TABLE = Path(__file__).with_suffix(".csv")
INPUTS = ("strike", "expiry", "spot", "rate", "dividend_yield", "vol", "beta")
AT = 100
HARD = {
    "a square root": (110, 1, 95, 0.05, 0.02, 0.3, 0.5),
    "normal, and often absorbed": (80, 10, 100, 0.03, 0.03, 0.6, 0),
    "a negative beta": (120, 2, 100, -0.01, 0.04, 0.25, -3),
    "a spot whose coordinate underflows": (100, 1, 0.01, 0.05, 0, 0.2, -50),
    "a strike whose coordinate underflows": (0.01, 1, 100, 0.05, 0, 0.2, -50),
    "a tiny spot": (100, 5, 1e-9, 0.05, 0, 1.5, 0.9),
    "a bubble": (150, 5, 100, 0.05, 0, 0.5, 2),
    "a bubble, far out of the money": (1e5, 3, 100, 0.02, 0.06, 0.4, 7),
    "just within the series": (100, 1, 100, 0, 0, 0.2001, 0.5),
    "just beyond the series": (101, 1, 100, 0, 0, 0.1, 0),
    "beyond it by its shape alone": (100, 30, 100, 0.01, 0, 3, 0.996),
    "a far tail": (250, 0.5, 100, 0.05, 0, 0.15, 0.7),
    "a minute": (100.02, 2e-6, 100, 0.05, 0, 0.2, 0.5),
    "a low vol": (105.1, 1, 100, 0.05, 0, 0.001, 1.5),
    "near 1": (90, 1, 100, 0.05, 0.01, 0.2, 0.999),
    "nearer, from above": (120, 2, 100, 0.05, 0.01, 0.3, 1 + 1e-7),
    "nearest": (100, 0.01, 101, 0.05, 0.01, 0.1, 1 - 1e-13),
}


def below(shape, mixing, point):
    """The distribution function of half a noncentral chi-square variable. A large one must be near its mean."""
    if max(mixing, point) < 3000:
        counts = range(int(mixing + 20 * mp.sqrt(mixing) + 80))
        # Downwards, each gamma distribution is the last plus a density.
        total, gamma = 0, mp.gammainc(shape + len(counts), 0, point, regularized=True)
        for j in reversed(counts):
            gamma += mp.exp((shape + j) * mp.log(point) - point - mp.loggamma(shape + j + 1))
            total += gamma * mp.exp(j * mp.log(mixing) - mixing - mp.loggamma(j + 1))
        return total

    def density(z):
        return (z / mixing) ** ((shape - 1) / 2) * mp.exp(-z - mixing) * mp.besseli(shape - 1, 2 * mp.sqrt(z * mixing))

    mean, deviation = shape + mixing, mp.sqrt(shape + 2 * mixing)
    return mp.quad(density, mp.linspace(mean - 20 * deviation, point, 5), method="gauss-legendre")


def calls(strike, expiry, spot, rate, dividend_yield, vol, beta):
    """The cash and the asset call, in Hull's form."""
    delta, drift = 1 - beta, rate - dividend_yield
    clock = mp.expm1(-2 * drift * delta * expiry) / (-2 * drift * delta) if drift else expiry
    scale = 2 * (delta * vol * AT**delta) ** 2 * clock
    x, y = spot ** (2 * delta) / scale, (strike * mp.exp(-drift * expiry)) ** (2 * delta) / scale
    first, second = below(1 / abs(2 * delta), y, x), below(1 / abs(2 * delta) + 1, x, y)
    cash, shares = (first, 1 - second) if beta < 1 else (second, 1 - first)
    return mp.matrix([mp.exp(-rate * expiry) * cash, spot * mp.exp(-dividend_yield * expiry) * shares])


@mp.workdps(80)
def greeks(numbers):
    """For each payoff of a call, its value and Greeks."""
    at = dict(zip(INPUTS, map(mp.mpf, numbers), strict=True))
    value, h = calls(**at), mp.mpf("1e-12")
    steps = {"spot": h * at["spot"], "expiry": h * at["expiry"], "vol": h * at["vol"], "rate": h}
    moved = {name: [calls(**at | {name: at[name] + by}) for by in (step, -step)] for name, step in steps.items()}
    delta, by_expiry, vega, rho = ((up - down) / (2 * steps[name]) for name, (up, down) in moved.items())
    gamma = (moved["spot"][0] - 2 * value + moved["spot"][1]) / steps["spot"] ** 2
    cash, asset = zip(value, delta, gamma, -by_expiry, vega, rho, strict=True)
    return {"cash": cash, "asset": asset, "vanilla": [a - at["strike"] * c for a, c in zip(asset, cash, strict=True)]}


def write():
    with TABLE.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["case", "payoff", *INPUTS, "value", "delta", "gamma", "theta", "vega", "rho"])
        for case, numbers in HARD.items():
            for payoff, results in greeks(numbers).items():
                table.writerow([case, payoff, *numbers, *(f"{float(each):.15g}" for each in results)])


if __name__ == "__main__":
    write()
