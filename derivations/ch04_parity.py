"""Buy a call and sell a put, at one strike and expiry, and you will buy the share at that strike whatever happens.

So their difference is a forward contract, whose value needs no volatility. That is put–call parity. For the
equation it is just linearity: the difference of two solutions is the solution whose data are the difference of
theirs. That uses one fact that is not checked here: the heat equation has only one solution with given data,
among functions that grow no faster than an exponential.

The chapter shows parity in money, then in the variables of the heat equation, and then that the two say the same.
`heatbs.check_parity` tests it on a call and a put, each priced from its own payoff. For plain Europeans the two prices
are weighted sums from one shared march. Since parity holds at every volatility, it cannot show an error that is the
same in both. `heatbs book` reads parity backwards, to find a chain's rate and forward. As in chapter 3, ℓ is the time
left, and the paper has no dividend yield q.
"""

from collections.abc import Iterator

import sympy as sp
from sympy import Derivative, exp, log

from heatbs.symbolic import Derivation, Step, derive_transform
from heatbs.symbolic.derivation import Heading, Part
from heatbs.symbolic.lesson import black_scholes
from heatbs.symbolic.letters import E, S, T, k, m, q, r, sigma, t, u, x, xi
from heatbs.symbolic.letters import tau as any_tau
from heatbs.symbolic.order import terms, times
from heatbs.symbolic.steps import at

from .ch01_black_scholes import PAYOFF
from .ch02_transform import ALPHA, BETA, INITIAL
from .ch03_formulas import (
    CARRY,
    DISCOUNT,
    GROWN_SHARE,
    GROWN_STRIKE,
    HEAT,
    OPTION,
    TIME_LEFT,
    VALUE,
    D,
    F,
    ell,
    formulas,
    heat_equation,
    tau,
)
from .normal import DISTRIBUTION, N, z

FORWARD = {F(S, t): S * CARRY - E * DISCOUNT}
w = sp.Function("w")


def chapter() -> Derivation:
    return Derivation("Put–call parity", [*_in_money(), *_in_heat(), *_from_quotes()])


def _in_money() -> Iterator[Part]:
    yield Heading("In money")
    call, put = OPTION.values()
    forward = {**FORWARD, **TIME_LEFT}
    yield Step(
        "The payoffs (3) and (6) have the same kink. Their difference has none: it is a forward contract F at expiry.",
        PAYOFF["call"] - PAYOFF["put"],
        at(F(S, t), {t: T}),
        forward,
    )
    yield Step(
        "The forward solves (2) for every σ. So does C − P, by linearity, and with the same final value. "
        "Hence C − P = F at all times.",
        black_scholes(F(S, t), r, q),
        0,
        forward,
    )
    yield Step("The normal distribution is symmetric.", terms(N(z), N(-z)), 1, DISTRIBUTION)
    yield Step(
        "So parity turns the call formula (ix) into the put's, with no second integral. This is the paper's last line.",
        terms(VALUE["call"], -F(S, t)),
        VALUE["put"],
        {**FORWARD, **DISTRIBUTION},
    )
    both = formulas("call", "put")
    yield Step("The two deltas differ by the forward's.", Derivative(call, S) - Derivative(put, S), CARRY, both)
    yield Step(
        "The two vegas are equal, so a call and a put whose prices obey parity imply the same volatility.",
        Derivative(call, sigma),
        Derivative(put, sigma),
        both,
    )


def _in_heat() -> Iterator[Part]:
    yield Heading("In the heat equation's variables")
    forward = {w(x, tau): GROWN_SHARE - GROWN_STRIKE}
    yield Step(
        "In the paper's variables, the data (iii) and (x) differ by two plain exponentials: w at τ = 0.",
        INITIAL["call"] - INITIAL["put"],
        at(w(x, tau), {tau: 0}),
        forward,
    )
    yield Step(
        "An exponential keeps its shape and grows, so w solves the heat equation.", heat_equation(w(x, tau)), 0, forward
    )
    yield Step(
        "So the two solutions of chapter 3 differ by w. This is parity for the heat equation.",
        terms(HEAT["call"], times(-1, HEAT["put"])),
        w(x, tau),
        {**forward, **DISTRIBUTION},
    )
    yield Step(
        "Mapped back by (i), w is the forward on a share without dividends. The two parities are one.",
        E * exp(ALPHA * x + BETA * tau) * w(x, tau),
        S - E * DISCOUNT,
        {**forward, x: log(S / E), tau: sigma**2 * ell / 2, k: 2 * r / sigma**2},
    )

    derived = derive_transform()
    spot, time, value = derived.from_heat
    difference = {u(xi, any_tau): derived.far_field["call"] - derived.far_field["put"]}
    yield Step(
        "The same holds in every moving frame of chapter 2, and with dividends. The difference of the two far "
        "fields maps back to the forward, so the boundary values that the solver uses obey parity too.",
        value,
        at(F(S, t), {S: spot, t: time}),
        {**difference, **FORWARD, **TIME_LEFT, k: derived.k, m: derived.m},
    )


def _from_quotes() -> Iterator[Part]:
    yield Heading("Read backwards, from quotes")
    call, put = OPTION.values()
    both, held = formulas("call", "put"), sp.Symbol("y", real=True)
    yield Step(
        "Against the strike, C − P is a line whose slope is minus the discount. So several strikes give the rate.",
        Derivative(call - put, E),
        -DISCOUNT,
        both,
    )
    yield Step(
        "With the rate known, one pair gives the payout qℓ, and so the forward.",
        (call - put + E * DISCOUNT) / S,
        CARRY,
        both,
    )
    for kind, option in OPTION.items():
        written = VALUE[kind].subs(D)
        yield Step(
            f"A European {kind} feels the spot and the yield only through the forward. So any yield y serves, with "
            "the spot moved to match. At y = r that spot is the forward itself.",
            written.subs({S: S * exp((held - q) * ell), q: held}, simultaneous=True),
            option,
            formulas(kind),
        )
        yield Step(
            f"To hold the forward, the yield moves with the rate. Then the rate only discounts the {kind}.",
            Derivative(option, r) + Derivative(option, q),
            -ell * option,
            formulas(kind),
        )
