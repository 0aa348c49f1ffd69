"""The steps that prove a change of variables, in the order in which a textbook would take them."""

from collections.abc import Iterator

import sympy as sp

from ..notation import text
from ..order import terms, times
from ..parabolic import Parabolic
from ..steps import Step, at
from .algebra import fresh
from .bluman import Map, rates
from .change import Change
from .nesting import depth, shallow
from .normal import new_letters

# The name of each function in Bluman's map, and what its step claims.
_NAMES = Map("A", "phi", "B", "psi", "C", "Theta")
_CLAIMS = Map(
    a="This {name} solves Riccati's equation, which is the condition on the term in {y}²·{u}.",
    phi="This stretch {name} meets the condition on the term in {y} times the slope of {u}.",
    b="This {name} meets the condition on the term in {y}·{u}.",
    psi="This shift {name} meets the condition on the slope of {u}.",
    c="This {name} meets the condition on {u} itself.",
    tau="This clock {name} runs as fast as {u} diffuses.",
)
_QUADRATURES = ("psi", "c", "tau")  # those that are plain integrals of the others
_CONCLUSION = "So the equation, as it was given, holds exactly when the heat equation does."


def steps(change: Change, unknown_sign: bool) -> Iterator[Step]:
    """The whole proof. `unknown_sign` says that the sign of the diffusion is not known."""
    form, time = change.form, change.clock.time
    yield _reading(change)
    if form.source != 0:
        p = sp.Function(fresh(change.clock.used, "p"))(time)
        claim = f"The function {text(p)} solves the equation with its source, and so can be subtracted."
        where = {form.unknown: p, p: change.clock.outward(change.particular)}
        yield Step(claim, form.operator, form.source, where)
    way = f"with {time}" if change.clock.direction > 0 else f"as {time} falls"
    proviso = f" τ grows {way} provided that the diffusion is positive." if unknown_sign else ""
    yield from (_steady if change.steady else _general)(change, proviso)


def _reading(change: Change) -> Step:
    form, equation = change.form, change.form.parabolic
    w, space = form.unknown, change.variable.space
    coefficients = {2: equation.diffusion, 1: equation.drift, 0: equation.growth}
    names = {n: sp.Symbol(fresh(change.clock.used, f"c_{n}")) for n in coefficients if coefficients[n] != 0}
    standard = w.diff(change.clock.time) - sum(name * w.diff(space, n) for n, name in names.items()) - form.source
    where = {name: coefficients[n] for n, name in names.items()}
    return Step("Collect the terms, and read off their coefficients.", form.given, _times(form.factor, standard), where)


def _steady(change: Change, proviso: str) -> Iterator[Step]:
    """Constant coefficients in Lamperti's variable need only a clock and an exponential."""
    form, used, space, speed = change.form, change.clock.used, change.variable.space, change.equation.speed
    x, tau, u = new_letters(used)
    v = sp.Function(fresh(used, "v", "f"))
    alpha, beta = (sp.Symbol(fresh(used, name), real=True) for name in ("alpha", "beta"))
    exponents = dict(zip((alpha, beta), change.exponents or (), strict=True))
    forth, weight = {x: change.x, tau: change.tau}, sp.exp(alpha * x + beta * tau)
    scaled, heat = Parabolic(v(x, tau), 1, *change.scaled).operator, Parabolic(u(x, tau), 1).operator

    measure = {space: "time", sp.log(space): f"{space} by its logarithm, and time"}
    claim = (
        f"Measure {measure.get(change.x, f'{space} by Lamperti’s variable, and time')} "
        f"by the diffusion {'still to come' if change.clock.direction < 0 else 'so far'}.{proviso}"
    )
    yield Step(claim, form.operator, _times(speed, at(scaled, forth)), {form.unknown: v(*forth.values())})
    where = {v(x, tau): weight * u(x, tau), **exponents}
    yield Step("An exponential takes out the drift and the growth.", scaled, _times(weight, heat), where)
    where = {form.unknown: change.clock.outward(change.particular) + (weight * u(x, tau)).xreplace(forth), **exponents}
    yield Step(_CONCLUSION, form.given, _times(form.factor * speed, at(_times(weight, heat), forth)), where)


def _general(change: Change, proviso: str) -> Iterator[Step]:
    """Any other equation needs Bluman's map, and a step for each of its six functions."""
    form, clock, equation, variable = change.form, change.clock, change.equation, change.variable
    (x, tau, u), t, d = new_letters(clock.used), clock.time, sp.Derivative
    gauge = change.gauge_weight

    y, v, operator = variable.space, form.unknown, form.operator
    if variable.y != variable.space or gauge != 1:
        y = sp.Symbol(fresh(clock.used, "y", "z"), real=True)
        v = sp.Function(fresh(clock.used, "v", "f"))(y, t)
        _, speed, b0, b1, c0, c1, c2 = equation
        operator = Parabolic(v, speed, b0 + b1 * y, c0 + c1 * y + c2 * y**2).operator
        means = "Lamperti's variable leaves" if gauge == 1 else "Lamperti's variable and a weight leave"
        claim = f"{means} a diffusion that is free of {y}, and other coefficients that are at most quadratic in it."
        where = {form.unknown: gauge * v.func(variable.y, t)}
        yield Step(claim, form.operator, _times(gauge, at(operator, {y: variable.y})), where)

    # Only the functions that vary get a name.
    found = Map(*map(clock.outward, change.map))
    m = Map(*(sp.Function(fresh(clock.used, n))(t) if f.has(t) else f for n, f in zip(_NAMES, found, strict=True)))
    meanings = {name: meaning for name, meaning in zip(m, found, strict=True) if name != meaning}
    rate = rates(equation, m)
    gap = Map(*(d(f, t) - r if f.has(t) else -r for f, r in zip(m, rate, strict=True)))
    heat, weight = Parabolic(u(x, tau), 1).operator, sp.exp(m.exponent(y))
    forth = {x: m.x(y), tau: m.tau}
    left = terms(
        rate.tau * heat,
        gap.tau * d(u(x, tau), tau),
        gap.x(y) * d(u(x, tau), x),
        gap.exponent(y) * u(x, tau),
    )
    claim = (
        "Bluman's map stretches and shifts space, changes the clock and applies a weight. That leaves the heat "
        f"equation, and other terms. The next steps make each of their coefficients vanish.{proviso}"
    )
    yield Step(claim, operator, _times(weight, at(left, forth)), {v: weight * u(*forth.values())})

    for field, words, name, own in zip(Map._fields, _CLAIMS, m, rate, strict=True):
        if name.has(t) or own != 0:
            where = {each: meaning for each, meaning in meanings.items() if sp.Tuple(name, own).has(each)}
            words = words.format(name=text(name) if name.has(t) else f"constant, {text(name)},", y=text(y), u=u)
            if field in _QUADRATURES and depth(sp.Tuple(*where.values())) > 1 and name in where:
                where = shallow(where, name, clock)
                words += " It does so whatever the inner integrals are, so letters stand for them."
            yield Step(words, d(name, t), own, where)

    if not sp.Tuple(*found, change.particular).has(sp.Integral):  # or it takes long, and adds nothing to the proof
        forth, weight = {x: m.x(variable.y), tau: m.tau}, gauge * sp.exp(m.exponent(variable.y))
        where = {form.unknown: clock.outward(change.particular) + weight * u(*forth.values()), **meanings}
        yield Step(_CONCLUSION, form.given, _times(form.factor * rate.tau * weight, at(heat, forth)), where)


def _times(factor: sp.Expr, operator: sp.Expr) -> sp.Expr:
    return operator if factor == 1 else times(factor, operator)
