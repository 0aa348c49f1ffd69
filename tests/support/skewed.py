"""An independent pricer for dS = (r − q)·S dt + a(S, t) dW, with any normal vol a.

It takes second-order differences in S itself, on a mesh with the spot, the strike and the barriers on nodes. The steps
are those of Alexander's L-stable Runge–Kutta scheme, and American exercise is by policy iteration. Richardson's
extrapolation over four grids gives the value and its error.
"""

from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgtsv

STAGE = 1 - 0.5**0.5  # the share of a step that each of its two implicit stages takes
SAMPLES = (np.arange(32) + 0.5) / 32  # of a cell
ROUNDING = 1e-9  # as a share of the value


def value(
    kind,
    strike,
    expiry,
    spot,
    rate,
    normal_vol,
    dividend_yield=0.0,
    *,
    span,
    exercise="european",
    payoff="vanilla",
    breaks=(),
    lower=None,
    upper=None,
    rebate=0.0,
    dividends=(),
    dates=(),
    nodes=2000,
    steps=400,
):
    """The value of one contract, plain or knock-out, and an estimate of its error.

    `normal_vol(S, t)` takes an array and a number, and the rate and the yield may be functions of time. Where any of
    them is not smooth in time, list the `dates`. List the spots where a payoff or the vol is not smooth as `breaks`.
    Each of the `dividends` is (time, cash, fraction). The finest grid has about so many `nodes` and `steps`.

    The mesh covers `span`, and the estimate does not see a span that is too narrow. At an end with no barrier the
    value is taken to be straight, so an end at 0 absorbs. Dividends floor the spot at 0 unless the span goes below it.
    """
    low, high = span[0] if lower is None else lower, span[1] if upper is None else upper
    if not low < spot < high:
        raise NotImplementedError("the spot must be inside the span and the barriers")
    american = isinstance(exercise, str) and exercise == "american"
    choices = [] if isinstance(exercise, str) else list(exercise)
    dividends = [each for each in dividends if 0 < each[0] <= expiry]
    edges = np.unique(np.clip([0, *dates, *choices, *(time for time, _, _ in dividends), expiry], 0, expiry))
    pays = payoff if callable(payoff) else _payoff(kind, strike, payoff)
    walls = [end for end, level in ((0, lower), (-1, upper)) if level is not None]

    def before(date, after):
        """The value just before a date, from that just after it. Both are functions of the spot."""

        def function(spots):
            dropped = spots
            for time, cash, fraction in dividends:
                if time == date:
                    dropped = np.maximum(dropped * (1 - fraction) - cash, -np.inf if span[0] < 0 else 0)
            values = after(np.maximum(dropped, low))
            if date in choices:
                values = np.maximum(values, pays(dropped))
            if lower is not None:
                values = np.where(dropped <= lower, rebate, values)
            return np.maximum(values, pays(spots)) if american else values

        return function

    def solve(fineness):
        spots = mesh(fineness)
        nudge = 1e-13 * (abs(spots) + deviation)  # so that a node on a jump pays the more
        sides = (pays(np.clip(spots + side * nudge, low, high)) for side in (-1, 1))
        floor = np.maximum(*sides) if american else np.full_like(spots, -np.inf)
        after = pays
        for end, start in pairwise(edges[::-1]):
            values = _on_mesh(before(end, after), spots)
            values[walls] = rebate
            values = np.maximum(values, floor)
            count = fineness * int(np.ceil(steps / 8 * ((end - start) / expiry) ** 0.5))
            for later, earlier in pairwise(end - (end - start) * np.linspace(0, 1, count + 1) ** 2):
                t = (later + earlier) / 2
                r, q = (term(t) if callable(term) else term for term in (rate, dividend_yield))
                rows = _rows(spots, normal_vol(spots[1:-1], t), r, q)
                rows[:, walls] = 0
                values = _step(values, (later - earlier) * rows, floor)
            after = CubicSpline(spots, values)
        return before(0, after)(np.array([spot]))[0]

    deviation = np.mean([normal_vol(np.array([spot], float), t) for t in expiry * SAMPLES]) * expiry**0.5
    centres = [(spot, deviation / 2, 1), (strike, deviation / 2, 1)]
    centres += [((low, high)[end], deviation / 10, 0.5) for end in walls]
    centres += [(0, spot / 1000, 0.2)] if span[0] >= 0 else []
    marks = [spot, strike, *breaks]
    marks += [(at + cash) / (1 - part) for time, cash, part in dividends if time == expiry for at in marks[1:]]
    marks += [(low + cash) / (1 - part) for _, cash, part in dividends]
    mesh = _mesh(np.unique(np.clip([low, *np.round(marks, 10), high], low, high)), centres, nodes / 8)

    found = np.array([solve(fineness) for fineness in (1, 2, 4, 8)])
    coarse, middle, fine = found[1:] + np.diff(found) / 3
    # One change can vanish by chance, so the one before, scaled to its usual size, stands behind it.
    return float(fine), float(max(abs(fine - middle), abs(middle - coarse) / 4) + ROUNDING * abs(fine))


def american_cev(option, market, fineness=1):
    """One American's value, vega and rho under `CEV`, and their errors. The rate must be positive.

    The Greeks are differences of five points, and their errors the change from three. A greater `fineness` takes
    finer grids and shorter steps.
    """
    model, deviation = market.vol, market.vol.vol * option.expiry**0.5

    def at(vol=0.0, rate=0.0, times=fineness):
        def normal_vol(spots, _):
            return (model.vol + vol) * model.at * (spots / model.at) ** model.beta

        terms = option.kind, option.strike, option.expiry, market.spot, market.rate + rate, normal_vol
        grid = {"span": (0, 1.3 * option.strike * np.exp(7 * deviation)), "nodes": 1000 * times, "steps": 160 * times}
        dividends = [(each.time, each.cash, each.fraction) for each in market.dividends]
        return value(*terms, market.dividend_yield, exercise="american", dividends=dividends, **grid)

    def slope(name, step):
        near, far = (at(**{name: n * step})[0] - at(**{name: -n * step})[0] for n in (1, 2))
        return (8 * near - far) / (12 * step), (abs(2 * near - far) + 12 * ROUNDING * option.strike) / (12 * step)

    steps = {"vol": model.vol / 100, "rate": min(market.rate / 4, 1e-3)}
    return np.transpose([at(times=max(fineness, 2)), *(slope(name, step / fineness) for name, step in steps.items())])


def _payoff(kind, strike, name):
    sign = {"call": 1, "put": -1}[kind]
    cash, shares = {"vanilla": (-sign * strike, sign), "cash": (1, 0), "asset": (0, 1)}[name]
    return lambda spots: np.where(sign * (spots - strike) > 0, cash + shares * spots, 0.0)


def _mesh(marks, centres, cells):
    """Nodes as a function of their fineness. They include the marks, and gather at each (place, width, weight)."""

    def place(spots):
        return sum(weight * np.arcsinh((spots - at) / width) for at, width, weight in centres)

    places = place(marks)
    counts = np.cumsum([0, *np.ceil(cells * np.diff(places) / np.ptp(places))]).astype(int)

    def nodes(fineness):
        wanted = np.interp(np.arange(fineness * counts[-1] + 1), fineness * counts, places)
        spots, width = np.full_like(wanted, marks[0]), np.ptp(marks)
        for _ in range(64):  # bisection
            width /= 2
            spots += width * (place(spots + width) < wanted)
        spots[fineness * counts] = marks
        return spots

    return nodes


def _on_mesh(function, spots):
    """Its mean under each node's hat, so that the error is smooth wherever a kink falls."""
    cells = np.diff(spots)
    sampled = function(spots[:-1, None] + cells[:, None] * SAMPLES) * cells[:, None] * 2 / len(SAMPLES)
    means = (sampled[:-1] @ SAMPLES + sampled[1:] @ (1 - SAMPLES)) / (cells[:-1] + cells[1:])
    first, last = function(spots[[0, -1]])
    return np.array([first, *means, last])


def _rows(spots, vol, rate, dividend_yield):
    """The weights of the node below, the node itself and the node above in −V_t. A straight line has no error."""
    cells, drift = np.diff(spots), (rate - dividend_yield) * spots
    down, up = cells[:-1], cells[1:]
    below, _, above = rows = np.zeros((3, len(spots)))
    below[1:-1] = (vol**2 - drift[1:-1] * up) / (down * (down + up))
    above[1:-1] = (vol**2 + drift[1:-1] * down) / (up * (down + up))
    above[0], below[-1] = drift[0] / cells[0], -drift[-1] / cells[-1]
    rows[1] = -below - above - rate
    return rows


def _step(values, rows, floor):
    matrix = np.array([[0], [1], [0]]) - STAGE * rows
    matrix, diagonal = matrix / matrix[1], matrix[1]
    first = _stage(matrix, values / diagonal, floor, values <= floor)
    return _stage(matrix, (values + (first - values) * (1 / STAGE - 1)) / diagonal, floor, first <= floor)


def _stage(matrix, known, floor, stopped):
    """Solve min(matrix·V − known, V − floor) = 0, from a guess of where the holder stops. The diagonal is 1."""
    below, middle, above = matrix
    if floor.max() == -np.inf:  # nobody may stop
        return dgtsv(below[1:], middle, above[:-1], known)[3]
    for _ in known:
        held = ~stopped
        values = dgtsv((below * held)[1:], middle, (above * held)[:-1], np.where(held, known, floor))[3]
        holding = known.copy()
        holding[1:] -= below[1:] * values[:-1]
        holding[:-1] -= above[:-1] * values[1:]
        wrong = np.where(held, floor - values, holding - floor) > 1e-14 * (1 + abs(values))
        if not wrong.any():
            return np.where(held, values, floor)
        stopped = stopped ^ wrong
    raise ArithmeticError("the policy iteration did not settle")
