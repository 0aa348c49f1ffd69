"""Changes of variable in a linear parabolic equation, worked on its coefficients. No finance here."""

from dataclasses import dataclass

import sympy as sp

from ..common.errors import InputError
from .calculus import carry_out
from .letters import alpha, beta, c, u, xi
from .partials import as_derivatives, is_partial
from .steps import Definitions, Step, at


@dataclass(frozen=True)
class Parabolic:
    """The equation w_t = diffusion·w_xx + drift·w_x + growth·w.

    Parameters
    ----------
    unknown : sympy.Expr
        A function of space and then time, such as ``w(x, t)``.
    diffusion, drift, growth : sympy.Expr
        The coefficients, which may depend on both.

    Examples
    --------
    >>> from heatbs.symbolic.letters import t, v, x
    >>> Parabolic(v(x, t), diffusion=3, drift=-1, growth=5).heat_frame()
    {beta: 3*alpha**2 - alpha + 5, c: 6*alpha - 1}
    """

    unknown: sp.Expr
    diffusion: sp.Expr
    drift: sp.Expr = 0
    growth: sp.Expr = 0

    @property
    def operator(self) -> sp.Expr:
        """The left side minus the right, with its derivatives unevaluated: zero for a solution."""
        w, (space, time), d = self.unknown, self.unknown.args, sp.Derivative
        return d(w, time) - self.diffusion * d(w, space, 2) - self.drift * d(w, space) - self.growth * w

    def substitute(
        self, claim: str, unknown: sp.Expr, weight: sp.Expr, variables: Definitions
    ) -> tuple["Parabolic", Step]:
        """Put the old unknown equal to ``weight * unknown``, and apply the chain rule.

        Parameters
        ----------
        claim : str
            The words of the step that is returned.
        unknown : sympy.Expr
            The new function, of the new variables.
        weight : sympy.Expr
            A function of the old variables.
        variables : mapping
            Each old variable that changes, in terms of the new ones.

        Returns
        -------
        Parabolic
            The equation that the new unknown obeys.
        Step
            Its proof, for an arbitrary function.

        Examples
        --------
        >>> from heatbs.symbolic.letters import t, tau, u, v, x
        >>> faster, step = Parabolic(v(x, t), 4).substitute("Change the clock.", u(x, tau), 1, {t: tau / 4})
        >>> faster.diffusion, step.ok
        (1, True)
        """
        new = [letter for letter in unknown.args if letter not in self.unknown.args]
        if set(variables) != set(self.unknown.args) - set(unknown.args):
            raise InputError(f"variables must give each letter of {self.unknown} that {unknown} lacks, and no other")
        inverses = sp.solve([old - value for old, value in variables.items()], new, dict=True) if new else [{}]
        if len(inverses) != 1 or set(inverses[0]) != set(new):
            raise InputError(f"variables must have exactly one inverse in {new}, got {variables}")
        ansatz = weight * unknown.subs(inverses[0], simultaneous=True)

        # On e^(p·space + s·time) a derivative is a factor p or s, so the coefficients can be read off.
        p, s = sp.Dummy("p"), sp.Dummy("s")
        written = self.operator.replace(self.unknown.func, sp.Lambda(self.unknown.args, ansatz))
        applied = carry_out(written, integrals=False)
        on_wave = applied.replace(
            lambda e: is_partial(e) and e.of == unknown.func, lambda e: p ** e.orders[0] * s ** e.orders[1]
        )
        symbol = sp.Poly(sp.factor_terms(as_derivatives(on_wave)) / weight, p, s)
        if not set(symbol.monoms()) <= {(0, 1), (2, 0), (1, 0), (0, 0)}:
            raise InputError(f"the new time must depend on the old time alone, got {variables}")
        clock, *rest = (sp.simplify(symbol.coeff_monomial(n).subs(variables)) for n in (s, p**2, p, 1))
        result = Parabolic(unknown, *(sp.expand(-coefficient / clock) for coefficient in rest))

        rhs = sp.Mul(clock * sp.sympify(weight).subs(variables), result.operator, evaluate=False)
        return result, Step(claim, at(self.operator, variables), rhs, {self.unknown: ansatz})

    def with_weight(self, claim: str) -> tuple["Parabolic", Step]:
        """`substitute` w = e^(αx + βt)·u(ξ, t), in the frame ξ = x + ct, with α, β and c still free.

        Examples
        --------
        >>> from heatbs.symbolic.letters import t, v, x
        >>> weighted, step = Parabolic(v(x, t), diffusion=1, drift=7).with_weight("Take out an exponential.")
        >>> weighted.drift, step.ok
        (2*alpha - c + 7, True)
        """
        space, time = self.unknown.args
        coefficients = sp.Tuple(self.diffusion, self.drift, self.growth)
        if coefficients.has(space, time):
            raise InputError(f"the coefficients must be constant, got {coefficients}; substitute first")
        if self.operator.has(alpha, beta, c, xi, u):
            raise InputError("the letters alpha, beta, c, xi and u are needed for the result; use others")
        return self.substitute(claim, u(xi, time), sp.exp(alpha * space + beta * time), {space: xi - c * time})

    def heat_frame(self) -> dict[sp.Symbol, sp.Expr]:
        """The β and c, for any α, that leave the weighted equation with diffusion alone."""
        weighted, _ = self.with_weight("")
        (frame,) = sp.solve([weighted.drift, weighted.growth], [beta, c], dict=True)
        return frame
