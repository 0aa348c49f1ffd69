"""An Asian option pays on the mean of the spot. Its value has one more variable, which a good choice of units removes.

The plan is the same for both kinds of mean. Find a traded asset P that is worth the mean at expiry. Count it in units
of another, the *numeraire* N. Only the ratio X = P/N then matters, and it has no drift. For the arithmetic mean that
is Večeř's reduction; for the geometric mean it leads back to Black–Scholes. Last, the chain rule gives the Greeks.

As before, S is the spot, E the strike and T the expiry. The rate r, the yield q and the vol σ are constant until the
last two sections, and μ = r − q. A *fixing* is a date whose spot enters the mean. An option is *seasoned* if a part of
its mean is known already. Its strike is *fixed* if it is E, and *floating* if it is the mean, so that a call pays the
spot less the mean.
That the hedge of chapter 1 still works, and that the equation has one solution for a payoff, are taken as given.
"""

from collections.abc import Iterator, Sequence

import sympy as sp
from sympy import Derivative, Integral, Max, asinh, exp, log, sqrt

from heatbs.symbolic import Derivation, Step
from heatbs.symbolic.derivation import Heading, Part, Remark
from heatbs.symbolic.letters import E, S, T, V, k, q, r, sigma, t, tau, u
from heatbs.symbolic.order import over, terms, times
from heatbs.symbolic.steps import at

from .ch08_curves import CURVES, RUNNING, SLOPES, Q, R
from .ch13_models import DIFFUSIONS, DRIFTS, MASS

X, Y, y, z, mu, fixed, logs, date = sp.symbols("X Y y z mu I J t_i", real=True)
H, P, U, W, c, g, w, clock = sp.symbols("H P U W c g w s", cls=sp.Function, real=True)
N = sp.Function("N", positive=True)
weight, yearly = sp.symbols("w_i w", positive=True)
A, m, j, p = sp.symbols("A m j p", positive=True)
LATER_MEANS, PART = {"arithmetic": terms(A * (1 - p), S * p), "geometric": A ** (1 - p) * S**p}, {p: j / (m + j)}
CARRY, DISCOUNT = {mu: r - q}, exp(-r * (T - t))


def chapter() -> Derivation:
    steps = [*_account(), *_one_variable(), *_fixings(), *_consequences(), *_heat_form(), *_mesh()]
    steps += [*_geometric(), *_chain_rule(), *_nine_rows(), *_assets()]
    return Derivation("Asian options", [*steps, *_account_under_curves(), *_geometric_under_curves()])


def operator(value: sp.Expr, accrual: sp.Expr = sp.S.Zero) -> sp.Expr:
    """Black–Scholes, with any term for a sum that grows."""
    diffusion = sigma**2 * S**2 / 2 * Derivative(value, S, 2)
    return terms(Derivative(value, t), accrual, diffusion, mu * S * Derivative(value, S), -r * value)


def column(entries: Sequence[sp.Expr | int]) -> sp.Expr:
    return sp.ImmutableMatrix(list(entries))


# The arithmetic mean

ASIAN, ACCOUNT, SHARE = V(S, fixed, t), P(S, fixed, t), N(S, t)
ASSETS = {ACCOUNT: terms(H(t) * SHARE, DISCOUNT * terms(fixed, -E)), SHARE: S * exp(-q * (T - t))}
# The weight in terms of H, which spares SymPy a vain search for its integral.
WEIGHT = {w(t): -exp(mu * (T - t)) * Derivative(H(t), t), **CARRY}
FIXING = weight * exp(-mu * (T - date))  # what one that is still to come adds to H
EVEN_HOLDING = over(times(yearly, terms(1, -exp(-mu * (T - t)))), mu)
FLOATING_HOLDING = terms(1, -H(t))


def _arithmetic(value: sp.Expr) -> sp.Expr:
    return operator(value, w(t) * S * Derivative(value, fixed))


def _account() -> Iterator[Part]:
    yield Heading("An account that pays the mean")
    yield Remark(
        "Let I be the running sum: the part of the mean that has been fixed so far, so that at expiry it is the mean. "
        "It grows by dI = w·S·dt, where w is the weight of a year. For a mean over two years, w is ½. There is no "
        "random term in dI, so Itô's lemma adds only w·S·V_I, and the hedge is as before. The value V(S, I, t) obeys "
        "this equation, and a call ends as max(I − E, 0).",
        (_arithmetic(ASIAN), 0),
    )
    yield Step(
        "A traded asset is a solution of it. One is N, a share that is delivered at expiry, without the dividends "
        "until then.",
        operator(SHARE),
        0,
        {SHARE: ASSETS[SHARE], **CARRY},
    )
    yield Step(
        "Here is how to be paid the spot of a date tᵢ at expiry: hold a share until that date, sell it, and bank the "
        "cash. With the interest allowed for, today's cost is on the left. So a weight wᵢ takes this many of N.",
        weight * S * exp(-q * (date - t)) * exp(-r * (T - date)),
        FIXING * SHARE,
        {SHARE: ASSETS[SHARE], **CARRY},
    )
    yield Step(
        "Add that up over the dates still to come. Call the total H the holding. It falls as the shares are sold, and "
        "is 0 at expiry.",
        -exp(mu * (T - t)) * Derivative(H(t), t),
        w(t),
        {H(t): Integral(w(y) * exp(-mu * (T - y)), (y, t, T))},
    )
    yield Step(
        "If every year has the same weight w, that is a closed form. At μ = 0 it tends to w·(T − t).",
        Integral(yearly * exp(-mu * (T - y)), (y, t, T)),
        EVEN_HOLDING,
    )
    yield Step(
        "The account P has those shares, the cash from the ones that were sold, and a debt of E. At expiry it is worth "
        "I − E. It too is a solution, since each sale adds to the cash just what it takes from the shares.",
        _arithmetic(ACCOUNT),
        0,
        {**ASSETS, **WEIGHT},
    )


def _vecer(function: sp.Expr, holding: sp.Expr) -> sp.Expr:
    """What is zero for a value in units of N."""
    place = function.args[0]
    return terms(Derivative(function, t), sigma**2 * terms(holding, -place) ** 2 / 2 * Derivative(function, place, 2))


def _one_variable() -> Iterator[Part]:
    yield Heading("One variable in place of two")
    ratio, value = sp.Function("X", real=True)(S, fixed, t), u(X, t)
    worth = {ratio: ACCOUNT / SHARE, **ASSETS}
    yield Step(
        "Count the account in shares, as X = P/N. Its shares are then H at any spot, and only its cash X − H moves, "
        "as 1/S.",
        Derivative(ratio, S),
        over(terms(H(t), -ratio), S),
        worth,
    )
    yield Step(
        "Along the forward, where the spot grows at the rate μ and the sum accrues, X stands still.",
        terms(Derivative(ratio, t), w(t) * S * Derivative(ratio, fixed), mu * S * Derivative(ratio, S)),
        0,
        {**worth, **WEIGHT},
    )
    guess = {ASIAN: SHARE * u(ratio, t), **worth}
    yield Step(
        "A call pays max(P, 0), which is N·max(X, 0). So try V = N·u(X, t). By the product rule and the chain rule, "
        "V_S is N_S·u + N·u_X·X_S.",
        Derivative(ASIAN, S),
        SHARE / S * at(terms(value, terms(H(t), -X) * Derivative(value, X)), {X: ratio}),
        guess,
    )
    yield Step(
        "Differentiate again. The terms in u_X cancel.",
        Derivative(ASIAN, S, 2),
        SHARE / S**2 * at((H(t) - X) ** 2 * Derivative(value, X, 2), {X: ratio}),
        guess,
    )
    yield Step(
        "Put these in the equation. The terms in u cancel since N is a solution, and those in u_X since X stands "
        "still. S and I are gone, and the bracket is Večeř's equation. It says that X has no drift, and moves by "
        "σ·|H − X| for the root of a year.",
        _arithmetic(ASIAN),
        SHARE * at(_vecer(value, H(t)), {X: ratio}),
        {**guess, **WEIGHT},
    )


def _fixings() -> Iterator[Part]:
    yield Heading("Fixings, and a floating strike")
    yield Remark(
        "Now let the mean be of n fixings, each with the weight wᵢ = 1/n. Between two of them w is 0 and H is "
        "constant, which the steps above allow. The holding is a sum, with a term as in step 2 for each fixing that "
        "is still to come."
    )
    held, worth = sp.Symbol("H", real=True), sp.Function("X", real=True)
    in_shares = {worth(fixed, held): terms(held, over(exp(-r * (T - date)) * terms(fixed, -E), N(S, date)))}
    yield Step(
        "On a fixing date I jumps up by wᵢ·S, and H jumps down. But a sale does not change what the account is worth. "
        "So nothing happens to X, or to u: only the coefficient of the equation changes.",
        worth(fixed + weight * S, held - FIXING),
        worth(fixed, held),
        {**in_shares, SHARE: ASSETS[SHARE], **CARRY},
    )
    yield Step(
        "A floating call pays S − I, if that is positive. Its account is long one N and short the account with E = 0. "
        "In shares, that is worth Y = 1 − X and holds 1 − H. With that holding, its equation is the same.",
        _vecer(U(X, t), H(t)),
        at(_vecer(u(Y, t), FLOATING_HOLDING), {Y: 1 - X}),
        {U(X, t): u(1 - X, t)},
    )


def _consequences() -> Iterator[Part]:
    yield Heading("Seasoning, parity and sure outcomes")
    yield Step(
        "A seasoned option has the same equation and the same payoff. Its sum so far only moves today's X, exactly as "
        "a lower strike would. If m of the n fixings are past, I is m/n times their mean.",
        Derivative(ACCOUNT, fixed),
        -Derivative(ACCOUNT, E),
        ASSETS,
    )
    yield Step(
        "If the mean of those m is A, and j more are then fixed at the spot S, it moves a part p = j/(m + j) of the "
        "way there.",
        over(terms(m * A, j * S), m + j),
        LATER_MEANS["arithmetic"],
        PART,
    )
    yield Step("A geometric mean does so in its log.", (A**m * S**j) ** (1 / (m + j)), LATER_MEANS["geometric"], PART)
    yield Step("A put pays max(−X, 0) shares. So at expiry a call less a put is X.", Max(X, 0) - Max(-X, 0), X)
    yield Step(
        "A straight line solves Večeř's equation, so that stays true at all times. This is parity: a call less a put "
        "is N·X, the account.",
        _vecer(u(X, t), H(t)),
        0,
        {u(X, t): X},
    )
    yield Step(
        "With a fixed strike, X reaches H just when the sum reaches E. The sum cannot fall, so from there on the call "
        "is sure to pay, and u = X. The mesh need go no higher than today's holding.",
        terms(ACCOUNT / SHARE, -H(t)),
        exp(-mu * (T - t)) * over(terms(fixed, -E), S),
        {**ASSETS, **CARRY},
    )
    yield Remark(
        "Put I = E = 0 in that step. It shows that a floating account equals its holding until something is fixed, "
        "and so does not move: its march can end at the first fixing. Likewise a fixed strike's march can start at the "
        "last, since after that the sign of P cannot change."
    )


def _heat_form() -> Iterator[Part]:
    yield Heading("The heat form")
    scale, capacity = sp.Symbol("lambda", positive=True), c(z, t)
    heat = terms(Derivative(U(z, tau), z, 2), -capacity * Derivative(U(z, tau), tau))
    yield Step(
        "Tell the time by τ = σ²·(T − t)/2, and let z = λX for any constant λ. The pricer takes today's N over a "
        "typical sum of money. Then c·U_τ = U_zz, which is chapter 13's rod. Its capacity c is infinite at the "
        "holding, where z does not move.",
        _vecer(u(X, t), H(t)),
        sigma**2 / 2 * at(heat / capacity, {z: scale * X, tau: sigma**2 * (T - t) / 2}),
        {u(X, t): U(scale * X, sigma**2 * (T - t) / 2), capacity: 1 / (scale * H(t) - z) ** 2},
    )
    capacities, even = sp.symbols("c_- c_0 c_+", positive=True), sp.symbols("m_- m_0 m_+", real=True)
    still = [each.xreplace(dict.fromkeys(DRIFTS, sp.S.Zero)) for each in MASS]
    masses = [sp.factor(each) for each in still]
    yield Step(
        "Chapter 13 gives the masses of a row whose cells are h₋ and h₊. Here there is no drift, and D = 1/c. Times "
        "c₀, they are an even rod's masses m, each times its own node's capacity. The stiffness takes only the sum of "
        "mass times D, in which c cancels. So it is made once, and a step only weighs the masses again.",
        column([times(capacities[1], each) for each in masses]),
        column([m * each for m, each in zip(even, capacities, strict=True)]),
        {
            **{D: 1 / each for D, each in zip(DIFFUSIONS, capacities, strict=True)},
            **{m: each.xreplace(dict.fromkeys(DIFFUSIONS, 1)) for m, each in zip(even, masses, strict=True)},
        },
    )


# The mesh

near_kink, near_top, top, root, falling, rising = sp.symbols("a b Z rho A B", positive=True)
STRETCH = terms(asinh(z / near_kink), asinh((z - top) / near_top))
SLOPE = 1 / terms(1 / sqrt(z**2 + near_kink**2), 1 / sqrt(terms((z - top) ** 2, near_top**2)))
INVERSE = {
    z: over(times(near_kink, terms(root, -1 / root)), 2),
    root: over(terms(top, sqrt(terms(top**2, falling * rising))), falling),
    falling: terms(near_kink, near_top * exp(-y)),
    rising: terms(near_kink, near_top * exp(y)),
}
variance, width = sp.symbols("v ℓ", positive=True)
middle = sp.Symbol("m", real=True)
LAMPERTI = asinh((z - middle) / width) / sqrt(variance)


def _mesh() -> Iterator[Part]:
    yield Heading("The mesh")
    place = sp.Function("y", real=True)(z)
    yield Step(
        "The value bends at the payoff's kink z = 0, and beside the largest holding Z. So the nodes are even in a "
        "variable y that has an arcsinh about each, with the widths a and b. The nodes' density dy/dz is a sum of two "
        "peaks, and a cell's length is one over it.",
        Derivative(place, z),
        1 / SLOPE,
        {place: STRETCH},
    )
    yield Step(
        "To place the nodes we need z from y. Call the first arcsinh log ρ, so that z = a·sinh(log ρ). The second must "
        "be y − log ρ, so z − Z = b·sinh(y − log ρ). Written with exponentials, that is a quadratic in ρ.",
        terms(z, -top, -over(times(near_top, terms(exp(y) / root, -root / exp(y))), 2)),
        over(terms(falling * root**2, -2 * top * root, -rising), 2 * root),
        {name: INVERSE[name] for name in (z, falling, rising)},
    )
    yield Step(
        "A and B are positive, so it has one positive root. That gives z in closed form.",
        terms(falling * root**2, -2 * top * root),
        rising,
        {root: INVERSE[root]},
    )
    spans, holdings = sp.symbols("v_1:3", positive=True), sp.symbols("z_1:3", real=True)

    def total(*values: sp.Expr) -> sp.Expr:
        return terms(*(span * value for span, value in zip(spans, values, strict=True)))

    parabola = variance * terms((z - middle) ** 2, width**2)
    yield Step(
        "How far must the mesh reach? Take two periods, with the holdings z₁ and z₂, in which σ²·dt adds up to v₁ and "
        "v₂. The variance of a path that stays near z is a parabola, in which m is the holdings' mean and ℓ their "
        "deviation. More periods only add more such terms.",
        total(*((each - z) ** 2 for each in holdings)),
        parabola,
        {
            variance: terms(*spans),
            middle: over(total(*holdings), variance),
            width: sqrt(over(total(*((each - middle) ** 2 for each in holdings)), variance)),
        },
    )
    distance = sp.Function("d", real=True)(z)
    yield Step(
        "Lamperti's distance d counts each dz in deviations at that place. For a parabola it is an arcsinh, so a "
        "sinh gives the ends that are so many deviations away. This is only a guide: it spreads the variance evenly "
        "over the life.",
        Derivative(distance, z),
        1 / sqrt(parabola),
        {distance: LAMPERTI},
    )


# The geometric mean

wait, spread = sp.symbols("m v", cls=sp.Function, real=True)
MEAN = P(S, logs, t)
GROWTH = terms(mu * wait(t), sigma**2 * terms(spread(t), -wait(t)) / 2, -r * (T - t))
LOGNORMAL = {MEAN: S ** c(t) * exp(terms(logs, g(t)))}
by_time = sp.Symbol("zeta", real=True)
BY_TIME = {by_time: terms(r, -mu * c(t), times(-sp.S.Half, sigma**2, c(t), terms(c(t), -1)))}
INTEGRALS = {wait(t): Integral(c(y), (y, t, T)), spread(t): Integral(c(y) ** 2, (y, t, T))}
ACCRUAL = -Derivative(c(t), t) * log(S)
PACE = (c(t) - k) ** 2  # k is 0 for a fixed strike, and 1 for a floating one


def _geometric() -> Iterator[Part]:
    yield Heading("The geometric mean")
    yield Remark(
        "The geometric mean is the exponential of the mean of log S. Let J be the running sum of that, and let c(t) "
        "now be the part of the mean that is still to come. It falls to 0 at expiry, so a year's weight is −c′. The "
        "value V(S, J, t) obeys this equation.",
        (operator(V(S, logs, t), ACCRUAL * Derivative(V(S, logs, t), logs)), 0),
    )
    yield Step(
        "If the spot rises by 1%, so do the spots to come, and the mean rises by c%. So look for an asset P that goes "
        "as S to the power c. It is a solution if its unknown g has the slope ζ.",
        operator(MEAN, ACCRUAL * Derivative(MEAN, logs)),
        terms(Derivative(g(t), t), -by_time) * MEAN,
        {**LOGNORMAL, **BY_TIME},
    )
    yield Step(
        "This g has that slope. Here m is the mean wait for the fixings to come, and σ²·v is the variance of the "
        "mean's logarithm. At expiry c and g are 0, so P pays the mean.",
        Derivative(g(t), t),
        by_time,
        {g(t): GROWTH, **INTEGRALS, **BY_TIME},
    )
    part, power = sp.Symbol("c", real=True), sp.Function("P", real=True)
    yield Step(
        "On a fixing date J jumps up by wᵢ·log S and c jumps down by wᵢ. Again nothing happens to P.",
        power(logs + weight * log(S), part - weight),
        power(logs, part),
        {power(logs, part): S**part * exp(terms(logs, g(t)))},
    )
    s, ratio, value = sp.Symbol("s", real=True), MEAN / SHARE, V(S, logs, t)
    claims = (
        "For a fixed strike, take the strike's present value as N, and try V = N·u(P/N, s) with a clock s(t). The last "
        "term is 0, by the choice of g. If s counts the time to go at the pace c², so that s′ = −c², the rest is "
        "Black–Scholes with no rate or yield. So a call is a plain call, with the spot P, the strike N and the life s.",
        "For a floating strike, take the share as N. The clock's pace is then (1 − c)². The call pays N less P, so it "
        "is a plain put with the spot P and the strike N.",
    )
    for floating, (claim, unit) in enumerate(zip(claims, (E * DISCOUNT, ASSETS[SHARE]), strict=True)):
        plain = terms(
            Derivative(clock(t), t) * Derivative(u(X, s), s),
            PACE.subs(k, floating) * sigma**2 * X**2 / 2 * Derivative(u(X, s), X, 2),
            terms(Derivative(g(t), t), -by_time) * X * Derivative(u(X, s), X),
        )
        yield Step(
            claim,
            operator(value, ACCRUAL * Derivative(value, logs)),
            SHARE * at(plain, {X: ratio, s: clock(t)}),
            {value: SHARE * u(ratio, clock(t)), SHARE: unit, **LOGNORMAL, **BY_TIME, **CARRY},
        )
    yield Step(
        "On fixings, c is a staircase and the integrals are sums. For a continuous mean that starts today, at t = 0, "
        "either clock runs for a third of the life: k is 0 for a fixed strike, and 1 for a floating one.",
        Integral(PACE, (t, 0, T)),
        terms(T / 3, T * k * (k - 1)),
        {c(t): terms(1, -t / T)},
    )


# The chain rule

asset, numeraire = sp.Symbol("P", real=True), sp.Symbol("N", positive=True)
OWN = own_time, own_vol, own_rate = sp.symbols("s nu rho", real=True)
pace, has_rho = sp.symbols("p kappa", real=True)
# What each Greek differentiates by.
GREEKS = {
    "delta": (S,),
    "gamma": (S, S),
    "theta": (t,),
    "vega": (sigma,),
    "rho": (r,),
    "vanna": (S, sigma),
    "volga": (sigma, sigma),
    "charm": (S, t),
}


growth, excess = ({name: sp.Symbol(f"{letter}_{name}", real=True) for name in GREEKS} for letter in "ge")
REDUCED = W(asset, numeraire, *OWN)
HOMOGENEOUS = {REDUCED: numeraire * u(asset / numeraire, *OWN)}


def _w(*letters: sp.Symbol) -> sp.Expr:
    return Derivative(REDUCED, *letters)


def _row(name: str, *others: sp.Expr) -> sp.Expr:
    return terms(growth[name] * REDUCED, excess[name] * _w(asset), *others)


def _bend(one: str, other: str) -> sp.Expr:
    return excess[one] * excess[other] * _w(asset, asset)


def _mixed(name: str, own: sp.Symbol) -> sp.Expr:
    return terms(growth[name] * _w(own), excess[name] * _w(asset, own))


# Each Greek of V, from those of W.
ROWS = {
    "delta": _row("delta"),
    "theta": _row("theta", pace * _w(own_time)),
    "vega": _row("vega", _w(own_vol)),
    "rho": _row("rho", has_rho * _w(own_rate)),
    "gamma": _row("gamma", _bend("delta", "delta")),
    "vanna": _row("vanna", _bend("delta", "vega"), *_mixed("delta", own_vol).args),
    "volga": _row("volga", _bend("vega", "vega"), times(2, _mixed("vega", own_vol)), _w(own_vol, own_vol)),
    "charm": _row("charm", _bend("delta", "theta"), pace * _mixed("delta", own_time)),
}


def _chain_rule() -> Iterator[Part]:
    yield Heading("The chain rule")
    yield Remark(
        "Every case is now V = W(P, N), with W = N·u(P/N). The solver gives W and its Greeks as if P were the spot, "
        "with N held. W also has its own time s, vol ν and rate ρ, which is in the holding. Here s runs forwards, as "
        "t does. But the user moves S, t, σ or r, and that moves P and N too."
    )
    yield Step(
        "W doubles if P and N both do: it is homogeneous of degree 1. Euler's relation then gives W_N, which the "
        "solver does not find.",
        numeraire * _w(numeraire),
        terms(REDUCED, -asset * _w(asset)),
        HOMOGENEOUS,
    )
    yield Step(
        "Its slope W_P does not change if both double. That gives the mixed derivative, and with it W_NN.",
        numeraire * _w(asset, numeraire),
        -asset * _w(asset, asset),
        HOMOGENEOUS,
    )


def _nine_rows() -> Iterator[Part]:
    market, value = (S, t, sigma, r), V(S, t, sigma, r)
    moving = {asset: P(*market), numeraire: N(*market), own_time: pace * t, own_vol: sigma, own_rate: has_rho * r}
    claims = {
        "delta": "So V_S = W_P·P_S + W_N·N_S takes this form. For each Greek, here delta, the growth g is N's own "
        "over N, and scales the whole value. The excess e is how much more P moves than that accounts for. Only it "
        "changes X.",
        "theta": "Time also moves W's own clock, whose pace today is p. That is 1 for an arithmetic mean, and c² or "
        "(1 − c)² for a geometric one.",
        "vega": "W's vol is the market's. The geometric mean's P depends on it too, so there it has an excess.",
        "rho": "And κ is 1 if W's rate moves with the market's. It is 0 for a geometric mean, whose W has no rate; and "
        "for futures, where μ stays at 0.",
        "gamma": "A Greek of second order starts in the same way, from that Greek of P and of N. The three terms in "
        "W_PP, W_PN and W_NN then make a square of the excess.",
        "vanna": "With two different moves it is the product of their excesses. W_ν is homogeneous too, so the rule "
        "for delta gives its slope in S.",
        "volga": "If both moves are in the vol, that pair comes twice.",
        "charm": "Charm is the change of delta with time. With the value itself, V = W, these are the nine rows.",
    }
    for name, claim in claims.items():
        used = [each for each in GREEKS if ROWS[name].has(growth[each], excess[each])]
        where = {value: REDUCED, **HOMOGENEOUS, **moving}
        for each in used:
            where[growth[each]] = Derivative(N(*market), *GREEKS[each]) / numeraire
            where[excess[each]] = terms(Derivative(P(*market), *GREEKS[each]), -asset * growth[each])
        yield Step(claim, Derivative(value, *GREEKS[name]), ROWS[name], where)


# The Greeks of the assets

shares, cash, now, banked = sp.symbols("n C f B", real=True)
worth = sp.Symbol("Π", real=True)
PORTFOLIO = {
    worth: terms(shares * S, cash),
    shares: weight * exp(terms(-q * (date - t), -r * (T - date))),
    cash: DISCOUNT * terms(banked, now * S),
}
PORTFOLIO_GREEKS = {
    "delta": terms(shares, now * DISCOUNT),
    "theta": terms(q * shares * S, r * cash),
    "rho": terms((date - t) * shares * S, -(T - t) * worth),
    "charm": terms(q * shares, r * now * DISCOUNT),
}
# What charm gains for each unit of weight that is being fixed in a year: the account's, and the geometric mean's over
# its value.
SOLD, POWER_LOST = -DISCOUNT, -1 / S
FUTURES_RHO = -(T - t)  # over the value, for either asset

by_vol, mean, exponent = sp.symbols("eta P beta", real=True)
# The geometric mean's asset, and its Greeks over its value.
GEOMETRIC = {
    mean: S**exponent * exp(terms(logs, g(t))),
    exponent: terms(c(t), now),
    g(t): GROWTH,
    by_vol: sigma * terms(spread(t), -wait(t)),
}
GEOMETRIC_GREEKS = {
    "delta": exponent / S,
    "gamma": exponent * (exponent - 1) / S**2,
    "vega": by_vol,
    "rho": terms(wait(t), -(T - t)),
    "vanna": by_vol * exponent / S,
    "volga": terms(spread(t), -wait(t), by_vol**2),
    "theta": by_time,
    "charm": by_time * exponent / S,
}


def _assets() -> Iterator[Part]:
    yield Heading("The Greeks of the two assets")
    yield Remark(
        "It remains to find the Greeks of P and N. Theta lets a continuous mean accrue at today's spot, and the rows "
        "above hold for that kind of derivative too, since the chain rule does. A fixing today, of weight f, moves "
        "with the spot, but theta looks ahead and holds it as taken."
    )
    yield Step(
        "The account, the share and the strike are all sums of portfolios Π like this one. It has n shares, to be sold "
        "at tᵢ, and cash C that grows to B + fS at expiry. It is straight in S and has no σ, so these are its only "
        "Greeks.",
        column([Derivative(worth, *GREEKS[name]) for name in PORTFOLIO_GREEKS]),
        column(list(PORTFOLIO_GREEKS.values())),
        PORTFOLIO,
    )
    yield Step(
        "A continuous mean has the same theta: the yield on its shares, and the interest on its cash.",
        terms(Derivative(ACCOUNT, t), w(t) * S * Derivative(ACCOUNT, fixed)),
        terms(q * H(t) * SHARE, r * DISCOUNT * terms(fixed, -E)),
        {**ASSETS, **WEIGHT},
    )
    yield Step(
        "Its charm is not quite the slope of that theta: as time passes, delta also loses the shares that are sold.",
        terms(Derivative(ACCOUNT, S, t), w(t) * S * Derivative(ACCOUNT, S, fixed)),
        terms(q * H(t) * SHARE / S, w(t) * SOLD),
        {**ASSETS, **WEIGHT},
    )
    names = [name for name in GEOMETRIC_GREEKS if t not in GREEKS[name]]
    yield Step(
        "The geometric mean's asset is a power of S times an exponential, so each Greek is a multiple of it. A fixing "
        "today adds its weight to the power.",
        column([Derivative(mean, *GREEKS[name]) / mean for name in names]),
        column([GEOMETRIC_GREEKS[name] for name in names]),
        {**GEOMETRIC, **CARRY},
    )
    theta = terms(Derivative(mean, t), ACCRUAL * Derivative(mean, logs))
    yield Step(
        "In theta, the accrual cancels the change in the power, and leaves the slope of g. In charm, delta also loses "
        "the power that is being fixed.",
        column([theta, terms(Derivative(mean, S, t), ACCRUAL * Derivative(mean, S, logs))]),
        column([by_time * mean, terms(GEOMETRIC_GREEKS["charm"], -Derivative(c(t), t) * POWER_LOST) * mean]),
        {mean: GEOMETRIC[mean], exponent: GEOMETRIC[exponent], by_time: Derivative(g(t), t)},
    )
    yield Step(
        "For futures the yield moves with the rate. Then either asset is only discounted.",
        column([Derivative(each, r) / each for each in (worth, mean)]),
        column([FUTURES_RHO] * 2),
        {**PORTFOLIO, mean: GEOMETRIC[mean], g(t): GROWTH, **CARRY, q: r},
    )


# Curves

interest, payout, half_variance = (RUNNING[each].func for each in (R, Q, tau))
shift, start, end = sp.symbols("epsilon a b", real=True)
RATES = {CURVES[each]: SLOPES[CURVES[each]] for each in (r, q)}
CURVED_ASSETS = {ACCOUNT: terms(H(t) * SHARE, exp(-interest(t)) * terms(fixed, -E)), SHARE: S * exp(-payout(t))}
CURVED_FIXING = weight * exp(terms(payout(date), -interest(date)))
carry = sp.Function("M", real=True)
PIECE = over(times(terms(end, -start), terms(exp(-carry(end)), -exp(-carry(start)))), terms(carry(start), -carry(end)))
# The portfolio of one fixing, when the rate is shifted.
CURVED_PORTFOLIO = {
    worth: PORTFOLIO[worth],
    shares: weight * exp(terms(payout(date), -payout(t), -interest(date), -shift * (T - date))),
    cash: exp(terms(-interest(t), -shift * (T - t))) * terms(banked, now * S),
}


def _curved(expression: sp.Expr) -> sp.Expr:
    return expression.xreplace({**CURVES, mu: terms(CURVES[r], -CURVES[q])})


def _account_under_curves() -> Iterator[Part]:
    yield Heading("The account under curves")
    yield Remark(
        "Now let r, q and σ depend on the time. As in chapter 8, the interest R, the payout Q and the clock τ are the "
        "integrals of r, q and σ²/2 from t to expiry. The shares and the cash are discounted by Q and R, and little "
        "else changes."
    )
    yield Step(
        "Hold a share until tᵢ, sell it, and bank the cash, as in step 2. A weight wᵢ now takes this many of N. The "
        "holding H is the sum of these over the fixings to come, or their integral.",
        weight * S * exp(terms(payout(date), -payout(t))) * exp(-interest(date)),
        CURVED_FIXING * SHARE,
        {SHARE: CURVED_ASSETS[SHARE]},
    )
    ratio, selling = ACCOUNT / SHARE, {w(t): -exp(terms(interest(t), -payout(t))) * Derivative(H(t), t)}
    yield Step(
        "With that holding, V = N·u(P/N, t) gives Večeř's equation again. The rate and the yield are only in H.",
        _curved(_arithmetic(ASIAN)),
        SHARE * at(_curved(_vecer(u(X, t), H(t))), {X: ratio}),
        {ASIAN: SHARE * u(ratio, t), **CURVED_ASSETS, **selling, **RATES},
    )
    heat = terms((H(t) - X) ** 2 * Derivative(U(X, tau), X, 2), -Derivative(U(X, tau), tau))
    yield Step(
        "And the vol is only in the clock. Between two fixings H is constant, so only the period's τ counts, and not "
        "the vol's shape within it. For a continuous mean H moves, and as a function of τ it has a kink where the vol "
        "jumps. So there the steps end on the curves' knots.",
        _curved(_vecer(u(X, t), H(t))),
        CURVES[sigma] ** 2 / 2 * at(heat, {tau: half_variance(t)}),
        {u(X, t): U(X, half_variance(t)), CURVES[sigma]: SLOPES[CURVES[sigma]]},
    )
    yield Step(
        "A continuous mean's holding is w·∫e^(−M) dt, where M = R − Q is the carry to expiry. The march adds it up "
        "step by step. One from a to b gives this, if the carry's rate μ is constant there.",
        Integral(exp(-carry(y)), (y, start, end)),
        PIECE,
        {carry(y): terms(middle, -mu * y)},
    )
    piece = sp.Function("p", real=True)
    yield Step(
        "For any other M that is a rule of quadrature. It is odd in the step, as Crank–Nicolson is. So the error of "
        "the sum has only even powers of the step, and the same extrapolation removes it.",
        piece(end, start),
        -piece(start, end),
        {piece(start, end): PIECE},
    )
    centre = (start + end) / 2
    yield Step(
        "A step takes the holding at its middle, where M is taken to be the mean of its ends'. The step's earlier half "
        "is then a multiple of its later half.",
        piece(start, centre),
        exp(terms(carry(end), -carry(start)) / 2) * piece(centre, end),
        {piece(start, end): PIECE, carry(y): terms(middle, -mu * y)},
    )
    by = {**GREEKS, "rho": (shift,)}
    steady = {r: terms(CURVES[r], shift), q: CURVES[q], DISCOUNT: exp(terms(-interest(t), -shift * (T - t)))}
    yield Step(
        "Rho is for a shift ε of the whole rate curve. A portfolio's Greeks are then as before, with today's rate and "
        "yield in theta and charm.",
        column([Derivative(worth, *by[name]) for name in PORTFOLIO_GREEKS]),
        column([each.xreplace(steady) for each in PORTFOLIO_GREEKS.values()]),
        {**CURVED_PORTFOLIO, **RATES},
    )


shifted = terms(CURVES[sigma], shift)
# What is integrated from today to expiry: for g + R, and for the variance of log(P/N).
GROWING = terms(_curved(mu) * c(t), times(-sp.S.Half, shifted**2, c(t), terms(1, -c(t))))
SPREADING = shifted**2 * PACE
own_variance = sp.Symbol("nu", positive=True) ** 2
CURVED_PACE = over(times(CURVES[sigma] ** 2, PACE), own_variance)


def _geometric_under_curves() -> Iterator[Part]:
    yield Heading("The geometric mean under curves")
    slope = {by_time: _curved(BY_TIME[by_time])}
    yield Step(
        "The asset P of step 24 still needs g′ = ζ, with today's r, q and σ in ζ. So they move inside g's integrals.",
        Derivative(g(t), t),
        by_time,
        {
            g(t): terms(
                Integral(GROWING.subs(shift, 0).subs(t, y), (y, t, T)), -Integral(CURVES[r].subs(t, y), (y, t, T))
            ),
            **slope,
        },
    )
    ahead = terms(carry(start), -carry(t))
    yield Step(
        "Take the first term by parts, from today, a. The product on the left is 0 both today and at expiry. So "
        "∫μ·c dt is the sum, over the fixings, of each one's weight times the carry until it.",
        Derivative(ahead * c(t), t),
        terms(_curved(mu) * c(t), ahead * Derivative(c(t), t)),
        {carry(t): terms(interest(t), -payout(t)), **RATES},
    )
    s, ratio, value = sp.Symbol("s", real=True), MEAN / SHARE, V(S, logs, t)
    claims = (
        "For a fixed strike the rest is again Black–Scholes with no rate or yield. Give it any steady vol ν. Its clock "
        "must then run at the pace σ²·c²/ν², which theta takes today.",
        "For a floating strike, c − 1 again takes the place of c.",
    )
    for floating, (claim, unit) in enumerate(zip(claims, (E * exp(-interest(t)), CURVED_ASSETS[SHARE]), strict=True)):
        plain = terms(
            Derivative(clock(t), t) * Derivative(u(X, s), s),
            times(CURVED_PACE.subs(k, floating), own_variance * X**2 / 2 * Derivative(u(X, s), X, 2)),
            terms(Derivative(g(t), t), -by_time) * X * Derivative(u(X, s), X),
        )
        yield Step(
            claim,
            _curved(operator(value, ACCRUAL * Derivative(value, logs))),
            SHARE * at(plain, {X: ratio, s: clock(t)}),
            {value: SHARE * u(ratio, clock(t)), SHARE: unit, **LOGNORMAL, **slope, **RATES},
        )
    lag = times(c(t), terms(1, -c(t)))
    grows, runs = sp.symbols("G D", real=True)
    yield Step(
        "Vega is for a shift ε of the whole vol curve. Here are two derivatives of what is integrated: G for g, "
        "and D for the plain option's τ. That option keeps the life ∫(c − k)² dt of step 29, which is right for "
        "volga. With those weights, ν is then the vol's root mean square; but vega takes the vol's mean.",
        column([Derivative(each, shift, n) for each in (grows, runs) for n in (1, 2)]),
        column([-shifted * lag, -lag, shifted * PACE, PACE]),
        {grows: GROWING, runs: SPREADING / 2},
    )
