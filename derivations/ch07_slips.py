"""The paper's results are right, but several of its lines are misprinted, and code that copied them would be wrong.

The paper is Saha, Routh and Goswami, "Modeling Vanilla Option prices: A simulation study by an implicit method". The
steps follow its order. For each slip, one step shows that the printed form fails, mostly by a counterexample, and
another that the corrected form holds. As in the paper, k is the time step in the numerical part and 2r/σ² in
appendix C.

These slips are in the words alone, so there is nothing to compute:

| where | printed | meant |
|---|---|---|
| after (3) | the call approaches "(6)", the final condition of "(12)" | (3), and (2) |
| before (7) | P(0, t) is an "initial condition" | a boundary condition |
| after (9) | the calculation for a "Call" is similar | for a put |
| before (10) | "ODE" | PDE |
| (10), (11) | fᵢ₊₁(x + h), shifted twice | fᵢ₊₁, or f(x + h) |
| (12) | the end values are "initial", and sin πx is a "boundary" condition | the other way round |
| before (18) | s and δs; k as the wave number | x and δx; a letter other than the time step's |
| pseudo-code | `Nx` is passed as the number of steps and `Nt` as that of intervals | the names are swapped |
| pseudo-code | `fdeltat` is set and `deltat` is used | one name |
| appendix C | C(S, T) and C(0, t) are an "initial condition" | a final and a boundary condition |
| appendix C | u and ∂u/∂x "should vanish" | their coefficients should |
| throughout | "Crank-Nicholson" | Crank–Nicolson |

The pseudo-code also inverts a dense matrix at every step. That is wasteful but not false: the matrix never changes,
and one tridiagonal factorisation serves the whole march.
"""

from collections.abc import Iterator

import sympy as sp

from heatbs.symbolic import Derivation, Step, letters
from heatbs.symbolic.derivation import Heading, Part
from heatbs.symbolic.letters import E, S, T, alpha, beta, sigma, t, u, v, x
from heatbs.symbolic.order import over, terms, times
from heatbs.symbolic.steps import at

from .ch05_stencils import HALF, HEAT_TAYLOR, TAYLOR, C, curvature, f, h, k, misfit, s
from .ch06_stability import SINE, A, amplification, phi, wave_step
from .normal import DISTRIBUTION, N, z

D, oo = sp.Derivative, sp.oo
r, tau, L = sp.symbols("r tau L", positive=True)
lam, y, d1, d2 = sp.symbols("lambda y d_1 d_2", real=True)
P = sp.Function("P")

FORMULA = {
    d1: (sp.log(S / E) + (r + sigma**2 / 2) * (T - t)) / (sigma * sp.sqrt(T - t)),
    d2: d1 - sigma * sp.sqrt(T - t),
    **DISTRIBUTION,
}
DISCOUNTED = E * sp.exp(-r * (T - t))
CALL, PUT = S * N(d1) - DISCOUNTED * N(d2), DISCOUNTED * N(-d2) - S * N(-d1)
# The paper's two studies, each at one volatility.
CALL_STUDY = {E: 10, r: 0.1, T: 0.5, sigma: 0.3, t: 0}
PUT_STUDY = {E: 100, r: 0.25, T: 1, sigma: 0.3, t: 0}
# A limit needs to know that expiry is still ahead.
AHEAD = {t: T - sp.Symbol("delta", positive=True)}


def _whole_line(integrand: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    return sp.Integral(integrand, (variable, -oo, oo))


def _related_work() -> Iterator[Part]:
    yield Heading("The related work")
    w, mu = sp.Symbol("w"), sp.Symbol("mu", positive=True)
    # A backward difference multiplies a wave by 1 − 1/A, which is 2w/(1 + w).
    difference = sp.Symbol("b")
    bdf4 = terms(mu, *(difference**n / n for n in range(1, 5)))
    backward = {difference: 2 * w / terms(1, w)}
    a = sp.symbols("a_:5")
    quartic = sp.Poly(sp.cancel(bdf4.subs(backward) * (1 + w) ** 4), w)
    coefficients = dict(zip(a, reversed(quartic.all_coeffs()), strict=True))
    yield Step(
        "The related work says that BDF4 is not unconditionally stable. On the heat equation it is. Take a wave that "
        "decays by μ a step, and write its factor as A = (1 + w)/(1 − w), so that a backward difference multiplies it "
        "by b. BDF4 then sets this quartic to zero, whose five coefficients are positive.",
        terms(1, w) ** 4 * bdf4,
        terms(*(a[n] * w**n for n in range(5))),
        backward | coefficients,
    )
    hurwitz = terms(a[1] * a[2] * a[3], -a[0] * a[3] ** 2, -a[4] * a[1] ** 2)
    yield Step(
        "This determinant is positive too, for every μ > 0. By Hurwitz's test the roots w then lie to the left of the "
        "imaginary axis, so |A| < 1.",
        hurwitz,
        sp.expand(hurwitz.subs(coefficients)),
        coefficients,
    )


def _conditions() -> Iterator[Part]:
    yield Heading("The boundary conditions")
    rate = sp.Function("r")
    at_zero = D(P(t), t), rate(t) * P(t)
    yield Step(
        "At S = 0, equation (2) says that the put earns the rate of the moment. (7) integrates r(T) dT, with T as "
        "both limit and variable. Taken at its word, as the rate at expiry, that fails once the rate moves.",
        *at_zero,
        {P(t): E * sp.exp(-rate(T) * (T - t))},
    ).refuted_at({rate(t): t / 10, E: 100, T: 1, t: 0})
    yield Step(
        "With a variable of its own, (7) holds for any rate.",
        *at_zero,
        {P(t): E * sp.exp(-sp.Integral(rate(y), (y, t, T)))},
    )
    yield Step(
        "(8) asks that P(S, T) → 0. The payoff (6) says that already, so it is no condition on earlier times. This "
        "function meets (6) and the printed (8), and yet does not vanish far above the strike.",
        sp.Limit(P(S, t), S, oo),
        0,
        {P(S, t): terms(sp.Max(E - S, 0), (T - t) * S / (S + E))},
    ).refuted_at({E: 100, T: 1, t: 0})
    yield Step(
        "The condition meant in (8) is P(S, t) → 0 at every earlier time, and the put's formula meets it.",
        sp.Limit(PUT, S, oo),
        0,
        FORMULA | AHEAD,
    )


def _schemes() -> Iterator[Part]:
    yield Heading("The schemes")

    def known(middle: sp.Expr) -> sp.Expr:
        return terms(u(x - h, t - k), middle, u(x + h, t - k))

    yield Step(
        "One suspect is innocent. (14) has −2(1 − s) where (15) has 2(s − 1), but these are equal, and it is the "
        "weight that Crank–Nicolson gives the old middle value.",
        terms(-u(x - h, t), times(2, terms(1, s), u(x, t)), -u(x + h, t), -2 * h**2 * misfit(HALF)),
        known(times(2, s - 1, u(x, t - k))),
        {s: h**2 / k, **curvature()},
    )
    slope = (u(x, t + k) - u(x, t)) / k
    old, new = D(u(x, t), x, 2), at(D(u(x, t), x, 2), {t: t + k})
    yield Step(
        "The two time differences before (16) are both said to err by O(h²). No h occurs in them, so they would have "
        "to be exact, and they are not. This is the averaged one.",
        slope,
        over(old + new, 2),
        {u(x, t): sp.exp(-t) * sp.sin(x)},
    ).refuted_at({x: 1, t: 0, k: 1})
    yield Step(
        "Their errors are in the time step. The averaged one's is O(k²).",
        slope,
        terms(over(old + new, 2), -(k**2) * D(u(x, t), t, 3) / 12),
        HEAT_TAYLOR,
    )
    yield Step(
        "The one-sided one's is only O(k).",
        slope,
        terms(old, k * D(u(x, t), t, 2) / 2, k**2 * D(u(x, t), t, 3) / 6),
        HEAT_TAYLOR,
    )
    yield Step(
        "(16), and the line above it, have the left neighbour twice. That stencil finds curvature in a straight line.",
        2 * (f(x - h) - f(x)) / h**2,
        D(f(x), x, 2),
    ).refuted_at({f(x): x, h: 0.1})
    yield Step(
        "With one neighbour from each side, the stencil of (16) tends to the second derivative.",
        sp.Limit((f(x - h) - 2 * f(x) + f(x + h)) / h**2, h, 0),
        D(f(x), x, 2),
        TAYLOR,
    )


def _factors() -> Iterator[Part]:
    yield Heading("The amplification factors")
    n = sp.Symbol("n", integer=True)
    explicit, factor = {A(phi): amplification(0)}, {A(phi): amplification(HALF)}
    yield wave_step(
        "(18) has cos nδx, but n counts the steps. With that factor the wave of angle φ = kδx does not obey (16).",
        0,
        1 - 2 * C * (1 - sp.cos(n * h)),
    ).refuted_at({phi: 1, n: 2, h: 1, C: 0.25})
    yield wave_step("With cos kδx in (18), it does.", 0, 1 - 2 * C * (1 - sp.cos(phi)))
    yield wave_step(
        "After (18), Crank–Nicolson's factor is printed with 4C. With that factor a wave does not obey (17).",
        HALF,
        (1 - 4 * C * SINE**2) / terms(1, 4 * C * SINE**2),
    ).refuted_at({C: 1, phi: sp.pi, h: 1})
    yield wave_step("The halves in (17) make it 2C.", HALF, (1 - 2 * C * SINE**2) / terms(1, 2 * C * SINE**2))
    yield Step(
        "The paper concludes stability from A < 1. By that test the explicit scheme would pass too. At C = 1 its "
        "factor for the sawtooth is below 1, yet the wave triples at every step.",
        A(sp.pi),
        -3,
        explicit | {C: 1},
    )
    yield Step(
        "The test is |A| ≤ 1, that is, 1 − A² is its own absolute value. Crank–Nicolson passes it.",
        sp.Abs(1 - A(phi) ** 2, evaluate=False),
        1 - A(phi) ** 2,
        factor,
    )


def _pseudo_code() -> Iterator[Part]:
    yield Heading("The pseudo-code")
    at_zero = D(P(t), t), r * P(t)
    yield Step(
        "The pseudo-code holds the put at the strike when S = 0. There (2) says that it earns the rate r, and a "
        "constant does not.",
        *at_zero,
        {P(t): E},
    ).refuted_at({E: 100, r: 0.25})
    yield Step("The strike must be discounted, as (7) says.", *at_zero, {P(t): DISCOUNTED})
    yield Step(
        "The grid ends at L = 10, where the put is set to zero. With a strike of 100 it is deep in the money there.",
        PUT,
        0,
        FORMULA,
    ).refuted_at({S: 10, **PUT_STUDY})
    yield Step(
        "For the call, L = 10 is the strike itself. The end value that the code sets is less than half the price (9).",
        CALL,
        S - DISCOUNTED,
        FORMULA,
    ).refuted_at({S: 10, **CALL_STUDY})
    yield Step(
        "That end value, like the put's zero, becomes right only far above the strike.",
        sp.Limit(terms(CALL, times(-1, S - DISCOUNTED)), S, oo),
        0,
        FORMULA | AHEAD,
    )


def _substitution() -> Iterator[Part]:
    yield Heading("The substitution")
    k, weight = letters.k, sp.exp(alpha * x + beta * tau)
    weighted, heat = {v(x, tau): weight * u(x, tau)}, D(u(x, tau), tau) - D(u(x, tau), x, 2)
    yield Step(
        "Appendix C gives v_τ twice. The second of the two lines is not that derivative.",
        D(v(x, tau), tau),
        weight * (D(u(x, tau), tau) + alpha * u(x, tau)),
        weighted,
    ).refuted_at({u(x, tau): 1, alpha: 1, beta: 2, x: 0, tau: 1})
    yield Step(
        "It is v_x, with x for τ on the right as well.",
        D(v(x, tau), x),
        weight * (D(u(x, tau), x) + alpha * u(x, tau)),
        weighted,
    )
    equation = (D(v(x, tau), tau) - D(v(x, tau), x, 2) - (k - 1) * D(v(x, tau), x) + k * v(x, tau)) / weight
    standard = heat + (beta - alpha**2 - (k - 1) * alpha + k) * u(x, tau) - (2 * alpha + k - 1) * D(u(x, tau), x)
    yield Step(
        "The standard form has α²u on both sides, and so is not (ii) in the new unknown.",
        equation,
        terms(standard, -(alpha**2) * u(x, tau)),
        weighted,
    ).refuted_at({u(x, tau): 1, alpha: -1, beta: -4, k: 3, x: 0, tau: 1})
    yield Step("Without the stray term it is.", equation, standard, weighted)


def _fourier() -> Iterator[Part]:
    yield Heading("The Fourier transform")
    k, hat, F = letters.k, sp.Function("uhat"), sp.Function("F")
    odd = {f(x): x * sp.exp(-(x**2))}
    yield Step(
        "The Fourier transform is defined with iλx² in the exponent and 1/(2√(πτ)) in front, and is called u(x, τ). "
        "That cannot tell x from −x, so it sends an odd function to zero (shown for λ > 0), and no inverse "
        "could bring it back.",
        _whole_line(f(x) * sp.exp(sp.I * sp.Symbol("lambda", positive=True) * x**2), x) / (2 * sp.sqrt(sp.pi * tau)),
        0,
        odd,
    )
    transform = {F(lam): sp.I * lam * sp.exp(-(lam**2) / 4) / sp.sqrt(8)}
    yield Step(
        "With iλx, and the 1/√(2π) of (iv), the same function has a transform F that is not zero.",
        _whole_line(f(x) * sp.exp(sp.I * lam * x), x) / sp.sqrt(2 * sp.pi),
        F(lam),
        odd | transform,
    )
    yield Step(
        "And the inverse transform brings it back.",
        _whole_line(F(lam) * sp.exp(-sp.I * lam * y), lam) / sp.sqrt(2 * sp.pi),
        f(y),
        odd | transform,
    )
    yield Step(
        "The paper assumes that the payoff (iii) has a Fourier transform. It need not: at k = 2, for one, it "
        "grows like an exponential.",
        sp.Limit((sp.exp((k + 1) * x / 2) - sp.exp((k - 1) * x / 2)) / sp.exp((k + 1) * x / 2), x, oo),
        1,
        {k: 2},
    )
    kernel = sp.exp(-((x - y) ** 2) / (4 * tau)) / (2 * sp.sqrt(sp.pi * tau))
    yield Step(
        "The result (viii) survives. Its kernel falls faster than any exponential grows, and carries each one to the "
        "solution of the heat equation that starts from it.",
        _whole_line(sp.exp(alpha * y) * kernel, y),
        sp.exp(alpha * x + alpha**2 * tau),
    )

    mode = {u(x, tau): sp.exp(-sp.I * lam * x - lam**2 * tau)}
    yield Step(
        "The text says to transform equation (ii). But the waves of the solution that it then finds do not solve (ii).",
        D(u(x, tau), tau),
        D(u(x, tau), x, 2) + (k - 1) * D(u(x, tau), x) - k * u(x, tau),
        mode,
    ).refuted_at({lam: 1, k: 1, x: 0, tau: 1})
    yield Step("They solve the heat equation, which is the one meant.", D(u(x, tau), tau), D(u(x, tau), x, 2), mode)
    decay = {hat(lam, tau): F(lam) * sp.exp(-(lam**2) * tau)}
    yield Step(
        "(v) has the term in λ² three times. The paper's own solution does not satisfy that.",
        D(hat(lam, tau), tau) + 3 * lam**2 * hat(lam, tau),
        0,
        decay,
    ).refuted_at({F(lam): 1, lam: 1, tau: 1})
    yield Step("With the term once, it satisfies (v).", D(hat(lam, tau), tau) + lam**2 * hat(lam, tau), 0, decay)


def _kernel() -> Iterator[Part]:
    yield Heading("The kernel")
    wave, inner = sp.exp(-sp.I * lam * alpha - lam**2 * tau), sp.Function("I")
    gaussian = sp.sqrt(sp.pi / tau) * sp.exp(-(alpha**2) / (4 * tau))
    yield Step(
        "(vi), and the lines on either side, integrate over τ. That integral diverges: already at x = s and λ = 1, "
        "it grows without bound with its range.",
        sp.Integral(sp.exp(-tau), (tau, -L, L)),
        sp.exp(L) - sp.exp(-L),
    )
    yield Step(
        "Over λ it converges. With α = x − s it is the paper's I(α), and this is (vii) as it should read.",
        _whole_line(wave, lam),
        gaussian,
    )
    yield Step(
        "The printed (vii) has 4x for 4τ.",
        gaussian,
        sp.sqrt(sp.pi / tau) * sp.exp(-(alpha**2) / (4 * x)),
    ).refuted_at({alpha: 1, x: 2, tau: 1})
    total = _whole_line(inner(alpha), alpha)
    yield Step(
        "(vi) has 1/√(2π) before its double integral. A rod at temperature 1 would then jump to √(2π).",
        total / sp.sqrt(2 * sp.pi),
        sp.sqrt(2 * sp.pi),
        {inner(alpha): gaussian},
    )
    yield Step(
        "The transform and its inverse each bring that factor, so (vi) needs 1/(2π).",
        total / (2 * sp.pi),
        1,
        {inner(alpha): gaussian},
    )

    bell = sp.exp(-(lam**2) * tau)
    direct = -2 * sp.Integral(lam * bell * sp.sin(alpha * lam), (lam, 0, oo))
    by_parts = sp.Integral(sp.sin(alpha * lam) * D(bell, lam), (lam, 0, oo)) / tau
    yield Step(
        "dI/dα is printed as one integral minus another. They are the same integral, so I would be constant.",
        direct - by_parts,
        0,
    )
    yield Step(
        "The minus sign should be an equals sign. Either integral alone is dI/dα.",
        D(inner(alpha), alpha),
        by_parts,
        {inner(alpha): gaussian},
    )


def _formulas() -> Iterator[Part]:
    yield Heading("The formulas")
    k, K = letters.k, sp.Symbol("K", positive=True)
    exponent = (k + 1) * (x + y * sp.sqrt(2 * tau)) / 2 - y**2 / 2
    integral = sp.Integral(sp.exp(exponent), (y, -x / sp.sqrt(2 * tau), oo))
    where = {d1: terms(x / sp.sqrt(2 * tau), (k + 1) * sp.sqrt(2 * tau) / 2), **DISTRIBUTION}
    point = {x: 0, tau: 0.5, k: 1}

    def closed(letter: sp.Symbol) -> sp.Expr:
        return sp.exp((k + 1) * x / 2 + (letter + 1) ** 2 * tau / 4) * N(d1)

    yield Step(
        "I₁, and the line above it, have 1/(2√π) before the integral. That makes it too small by a factor of √2. "
        "Here y is the paper's x′.",
        integral / (2 * sp.sqrt(sp.pi)),
        closed(k),
        where,
    ).refuted_at(point)
    yield Step(
        "The value of I₁ has a capital K, which is the pseudo-code's strike and has no place here.",
        integral / sp.sqrt(2 * sp.pi),
        closed(K),
        where,
    ).refuted_at({**point, K: 10})
    yield Step(
        "With 1/√(2π) and a small k, I₁ is right. Chapter 3 has the proof.",
        integral / sp.sqrt(2 * sp.pi),
        closed(k),
        where,
    ).numerically(point, {x: -0.5, tau: 0.125, k: 3})

    payoff = sp.exp((k - 1) * x / 2) * sp.Max(1 - sp.exp(x), 0)
    yield Step(
        "(x) has a z in its first exponent. It is then not the put's payoff (6) in the new variables.",
        payoff,
        sp.Max(sp.exp((k - 1) * z / 2) - sp.exp((k + 1) * x / 2), 0),
    ).refuted_at({k: 3, x: -1, z: 0})
    yield Step("With x it is.", payoff, sp.Max(sp.exp((k - 1) * x / 2) - sp.exp((k + 1) * x / 2), 0))
    yield Step(
        "The last line calls the put's formula P(S, T). But P(S, T) is the payoff (6), which the formula is not.",
        sp.Max(E - S, 0),
        PUT,
        FORMULA,
    ).refuted_at({S: 100, **PUT_STUDY})
    yield Step(
        "It is P(S, t): what parity makes of the call's formula (9) at the same time t.",
        terms(CALL, -S, DISCOUNTED),
        PUT,
        DISTRIBUTION,
    )


def chapter() -> Derivation:
    parts = _related_work, _conditions, _schemes, _factors, _pseudo_code, _substitution, _fourier, _kernel, _formulas
    return Derivation("The paper's slips", (step for part in parts for step in part()))
