"""Single barriers in 90 digits, for contracts on which the textbook formulas overflow, cancel or turn complex.

`python -m tests.analytic.precise` writes precise.csv again. The Greeks are differences.
"""

import csv
from itertools import product
from pathlib import Path

import mpmath as mp

TABLE = Path(__file__).with_suffix(".csv")
INPUTS = ("strike", "expiry", "level", "rebate", "spot", "rate", "vol", "dividend_yield")
# The spot is 100.
HARD = {  # strike, expiry, level, rate, vol, dividend yield
    "the forward ends at an upper barrier": (134.8, 1, 135, 0.3, 0.001, 0),
    "the forward ends at a lower barrier": (86.2, 1, 86.05, -0.05, 0.001, 0.1),
    "the forward passes the barrier early": (105, 30, 110, 0.3, 0.001, 0),
    "the forward flees a near barrier": (135, 1, 99.9999, 0.3, 0.001, 0),
    "an imaginary root above": (95, 10, 130, -0.05, 0.2, -0.06),
    "an imaginary root below": (105, 30, 70, -0.01, 0.1, 0),
    "a double root at rate 0": (100, 2, 80, 0, 0.5, -0.125),
    "a double root at a negative rate": (100, 2, 120, -0.03125, 0.25, 0),
    "the widest spread": (100, 30, 0.7, 0.3, 3, 0.1),
    "the narrowest spread": (99.9995, 1e-4, 100.002, 0.3, 0.001, 0.1),
}


def normal(d):
    return mp.erfc(-d / mp.sqrt(2)) / 2  # unlike ncdf, it takes a complex d


def value(kind, payoff, knock, strike, expiry, level, rebate, spot, rate, vol, dividend_yield):
    sign, side = 1 if kind == "call" else -1, mp.sign(spot - level)
    deviation, nu = vol * mp.sqrt(expiry), rate - dividend_yield - vol**2 / 2

    def digitals(start, low, high):
        """The values of 1 and of a share, paid if the spot ends between two levels."""
        if low >= high:
            return mp.matrix(2, 1)
        a, b = ((mp.log(start) - mp.log(edge) + nu * expiry) / deviation for edge in (low, high))
        cash, shares = (
            normal(a + tilt) - normal(b + tilt) if b < 0 else normal(-b - tilt) - normal(-a - tilt)
            for tilt in (0, deviation)
        )
        return mp.matrix([mp.exp(-rate * expiry) * cash, start * mp.exp(-dividend_yield * expiry) * shares])

    def surviving(low, high):
        ends = (max(low, level), high) if side > 0 else (low, min(high, level))
        return digitals(spot, *ends) - (level / spot) ** (2 * nu / vol**2) * digitals(level**2 / spot, *ends)

    def paid(cash, asset):
        return {"cash": cash, "asset": asset, "vanilla": sign * (asset - strike * cash)}[payoff]

    in_the_money = (strike, mp.inf) if sign > 0 else (0, strike)
    out = paid(*surviving(*in_the_money))
    if knock == "in":
        return paid(*digitals(spot, *in_the_money)) - out + rebate * surviving(0, mp.inf)[0]
    lam, gap = mp.sqrt(nu**2 + 2 * rate * vol**2), mp.log(level / spot)
    terms = (mp.exp(gap * (nu + z) / vol**2) * normal(side * (gap + z * expiry) / deviation) for z in (lam, -lam))
    return out + rebate * mp.re(sum(terms))


@mp.workdps(90)
def greeks(terms, numbers):
    at, h = dict(zip(INPUTS, map(mp.mpf, numbers), strict=True)), mp.mpf("1e-25")

    def slope(name, order=1):
        return mp.diff(lambda x: value(*terms, **at | {name: x}), at[name], order, h=h)

    return value(*terms, **at), slope("spot"), slope("spot", 2), -slope("expiry"), slope("vol"), slope("rate")


def write():
    with TABLE.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["case", "kind", "payoff", "knock", *INPUTS, "value", "delta", "gamma", "theta", "vega", "rho"])
        for (case, (strike, expiry, level, *market)), payoff in product(HARD.items(), ("vanilla", "cash", "asset")):
            numbers = (strike, expiry, level, 0.25 if payoff == "cash" else 25, 100, *market)
            for kind, knock in product(("call", "put"), ("out", "in")):
                results = (f"{float(each):.15g}" for each in greeks((kind, payoff, knock), numbers))
                table.writerow([case, kind, payoff, knock, *numbers, *results])


if __name__ == "__main__":
    write()
