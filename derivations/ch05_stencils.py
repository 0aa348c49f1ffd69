"""A grid knows a function only at its nodes, so each derivative must become a weighted sum of values: a stencil.

The nodes are h apart and the time levels k apart. This k is the paper's time step, not the 2r/σ² of the transform.

Every stencil here is found in the same way: leave its weights unknown, ask that it be exact on 1, x, x², …, and
solve. Its error is then read off a Taylor series. The series is cut after degree 6 and its coefficients aₙ are left
free, so each identity is exact for every such polynomial. For any other smooth function it holds up to terms of
higher order than those shown.
"""

from collections.abc import Callable, Iterator, Sequence

import sympy as sp

from heatbs.symbolic import Derivation, Step
from heatbs.symbolic.letters import t, u, x
from heatbs.symbolic.steps import at

h, k, s, C = sp.symbols("h k s C", positive=True)  # the two steps, and the paper's h²/k and k/h²
i = sp.Symbol("i", integer=True)
a, f = sp.IndexedBase("a"), sp.Function("f")

Weights = Sequence[sp.Expr]  # on the nodes x − h, x and x + h
HALF = sp.S.Half
PLAIN = (sp.S.Zero, sp.S.One, sp.S.Zero)  # the value at the middle node


def _series(derivative: int) -> sp.Expr:
    """A derivative of the general polynomial of degree 6."""
    return sp.Sum(a[i + derivative] * x**i / sp.factorial(i), (i, 0, 6 - derivative))


TAYLOR = {f(x): _series(0)}
# Under the heat equation one derivative in t is two in x, so the same coefficients serve.
HEAT_TAYLOR = {u(x, t): sum(t**n / sp.factorial(n) * _series(2 * n) for n in range(4))}


def stencil(weights: Weights, values: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """The weighted sum of `values` over the three nodes about x."""
    return sum(weight * values(x + offset * h) for offset, weight in enumerate(weights, -1))


def _exactness(weights: Weights, mass: Weights, derivative: int, degree: int) -> Iterator[sp.Expr]:
    """What must vanish for `weights` to give the `mass`-weighted mean of a derivative, up to `degree`."""
    for power in range(degree + 1):
        value, slope = sp.Lambda(x, x**power), sp.Lambda(x, sp.diff(x**power, x, derivative))
        yield (stencil(weights, value) / h**derivative - stencil(mass, slope)).subs({x: 0, h: 1})


_weights, _mass = sp.symbols("w:3"), sp.symbols("m:3")
(FIRST,) = sp.linsolve([*_exactness(_weights, PLAIN, 1, degree=2)], _weights)
(SECOND,) = sp.linsolve([*_exactness(_weights, PLAIN, 2, degree=2)], _weights)
(_compact,) = sp.linsolve([*_exactness(_weights, _mass, 2, degree=4), sum(_mass) - 1], _weights + _mass)

# By order in space: the weights of the second difference, and those of the mean that it is matched with.
STENCILS = {2: (SECOND, PLAIN), 4: (_compact[:3], _compact[3:])}


def curvature(time: sp.Expr, order: int = 2) -> sp.Expr:
    """The second difference of u on one time level."""
    return stencil(STENCILS[order][0], lambda node: u(node, time)) / h**2


def scheme(theta: sp.Expr, order: int = 2) -> sp.Expr:
    """What a step from t − k to t sets to zero. θ is the new level's share: 0 explicit, ½ Crank–Nicolson."""
    change = stencil(STENCILS[order][1], lambda node: u(node, t) - u(node, t - k)) / k
    return change - theta * curvature(t, order) - (1 - theta) * curvature(t - k, order)


def _df(n: int) -> sp.Expr:
    return sp.Derivative(f(x), (x, n))


def _du(n: int) -> sp.Expr:
    """A derivative in x, halfway through the step."""
    return at(sp.Derivative(u(x, t), (x, n)), {t: t - k / 2})


def _differences() -> Iterator[Step]:
    yield Step(
        "Expand f about x at both neighbours and subtract. The even derivatives cancel.",
        f(x + h) - f(x - h),
        2 * h * _df(1) + h**3 * _df(3) / 3 + h**5 * _df(5) / 60,
        TAYLOR,
    )
    yield Step(
        "The three weights that give the slope of every quadratic are those of (10). Their error is of order h².",
        stencil(FIRST, f) / h,
        _df(1) + h**2 * _df(3) / 6 + h**4 * _df(5) / 120,
        TAYLOR,
    )
    yield Step(
        "The three that give its second derivative are those of (11). They add the two expansions, so the odd "
        "derivatives cancel, and the error is again of order h².",
        stencil(SECOND, f) / h**2,
        _df(2) + h**2 * _df(4) / 12 + h**4 * _df(6) / 360,
        TAYLOR,
    )


def _model_problem() -> Iterator[Step]:
    heat = sp.Derivative(u(x, t), t), sp.Derivative(u(x, t), x, 2)
    sine = {u(x, t): sp.exp(-(sp.pi**2) * t) * sp.sin(sp.pi * x)}
    yield Step("The paper's model problem (12) is the heat equation, and a decaying sine solves it.", *heat, sine)
    yield Step(
        "That solution starts as sin πx and is zero at both ends, as (12) asks: the three squared misfits add to zero.",
        (u(x, 0) - sp.sin(sp.pi * x)) ** 2 + u(0, t) ** 2 + u(1, t) ** 2,
        0,
        sine,
    )
    yield Step(
        "To judge a scheme we need the Taylor series of any solution. The equation trades each derivative in t for "
        "two in x, so the series has this form.",
        *heat,
        HEAT_TAYLOR,
    )


def _crank_nicolson() -> Iterator[Step]:
    middle = t - k / 2
    error = -(k**2) * _du(6) / 12 - h**2 * _du(4) / 12 - h**4 * _du(6) / 360
    yield Step(
        "Stand halfway between two levels, and use (10) in time and (11) in space. This is (13). A true solution "
        "misses it only at second order in both steps.",
        (u(x, t) - u(x, t - k)) / k - curvature(middle),
        k**2 * _du(6) / 24 - h**2 * _du(4) / 12 - h**4 * _du(6) / 360,
        HEAT_TAYLOR,
    )
    yield Step(
        "The grid has no level there, so take the mean of the two that it has. That too costs only order k².",
        (curvature(t) + curvature(t - k)) / 2 - curvature(middle),
        k**2 * _du(6) / 8,
        HEAT_TAYLOR,
    )
    yield Step(
        "The result is the Crank–Nicolson scheme. Its truncation error, which is what a true solution leaves "
        "behind in it, is of order h² + k².",
        scheme(HALF),
        error,
        HEAT_TAYLOR,
    )
    theta = sp.Symbol("theta", real=True)
    yield Step(
        "No other mean will do. Give the new level a share θ, and an error of order k remains unless θ = ½. "
        "The explicit scheme (θ = 0) and the implicit one (θ = 1) are therefore first order in time.",
        scheme(theta),
        (HALF - theta) * k * (_du(4) + h**2 * _du(6) / 12) + error,
        HEAT_TAYLOR,
    )
    yield Step(
        "Multiply Crank–Nicolson by 2h² and sort it by level. The two sides of (14) appear, one minus the other.",
        2 * h**2 * scheme(HALF),
        (-u(x - h, t) + 2 * (1 + s) * u(x, t) - u(x + h, t))
        - (u(x - h, t - k) - 2 * (1 - s) * u(x, t - k) + u(x + h, t - k)),
        {s: h**2 / k},
    )


def _matrix(intervals: int = 5) -> Iterator[Step]:
    r, margin = sp.Symbol("r"), sp.Symbol("epsilon", positive=True)
    b, row, w = sp.Function("b"), sp.Function("R"), sp.IndexedBase("w")
    inner = range(1, intervals)
    matrix = sp.ImmutableMatrix([[{0: r, 1: -1}.get(abs(m - n), 0) for n in inner] for m in inner])
    weights, new, known = (
        sp.ImmutableMatrix(column) for column in zip(*((w[n], u(n * h, t), b(n)) for n in inner), strict=True)
    )
    yield Step(
        "Write (14) at each inner node: that is the tridiagonal system (15), here on five intervals. Each row has a "
        "free multiplier w, so this one equation checks every entry. The last two terms are the end values, which "
        "(12) makes zero; any others join the first and last b.",
        sp.Sum(w[i] * row(i * h), (i, 1, intervals - 1)),
        sp.Trace(sp.MatMul(weights.T, sp.MatAdd(sp.MatMul(matrix, new), -known)))
        - w[1] * u(0, t)
        - w[intervals - 1] * u(intervals * h, t),
        {
            row(x): 2 * h**2 * scheme(HALF),
            b(i): u((i - 1) * h, t - k) + 2 * (s - 1) * u(i * h, t - k) + u((i + 1) * h, t - k),
            r: 2 * (1 + s),
            s: h**2 / k,
        },
    )
    yield Step(
        "Elimination starts from the pivot r, and turns a pivot p into r − 1/p. If p = 1 + ε is above 1, so is the "
        "next. No pivot can vanish, and one sweep down and one back solve (15), with no inverse matrix.",
        sp.Add(r, -1 / (1 + margin), -1, evaluate=False),
        2 * s + margin / (1 + margin),
        {r: 2 * (1 + s)},
    )


def _compact_stencil() -> Iterator[Step]:
    second, mass = STENCILS[4]
    g = sp.Function("g")
    yield Step(
        "Three nodes can do better than (11). Match the difference not with f″ at x but with a mean of f″ over the "
        "same nodes, and solve for all six weights so that quartics come out exact. With g = f″, the error is of "
        "order h⁴.",
        stencil(second, f) / h**2,
        stencil(mass, g) - h**4 * _df(6) / 240,
        {g(x): _series(2), **TAYLOR},
    )
    yield Step(
        "In the heat equation the second derivative is the rate of change, so the mean falls on the time "
        "difference. This compact Crank–Nicolson scheme is still tridiagonal, and its error is of order h⁴ + k².",
        scheme(HALF, order=4),
        h**4 * _du(6) / 240 - k**2 * _du(6) / 12,
        HEAT_TAYLOR,
    )


def chapter() -> Derivation:
    return Derivation(
        "Stencils and Crank–Nicolson",
        [*_differences(), *_model_problem(), *_crank_nicolson(), *_matrix(), *_compact_stencil()],
    )
