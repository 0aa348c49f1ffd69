"""A titled sequence of checked steps, and how it is shown."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from textwrap import indent
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from ..heat.errors import InputError
from .steps import Step

LINE = 220  # about as many characters of LaTeX as fill the width of a page


class Derivation:
    """A titled sequence of steps. It prints as plain text, and typesets itself in Jupyter.

    Parameters
    ----------
    title : str
    steps : iterable of Step
        At least one. A generator that yields them reads well.

    Examples
    --------
    >>> from heatbs.symbolic.letters import x
    >>> print(Derivation("Algebra", [Step("Multiply out.", x * (x + 1), x**2 + x)]))
    Algebra
    <BLANKLINE>
    1. Multiply out.
    <BLANKLINE>
                     2
        x⋅(x + 1) = x  + x
    <BLANKLINE>
    Proved.
    <BLANKLINE>
    1 of 1 steps passed.
    """

    def __init__(self, title: str, steps: Iterable[Step]) -> None:
        self.title, self.steps = title, tuple(steps)
        if not self.steps or not all(isinstance(step, Step) for step in self.steps):
            raise InputError(f"steps must be one or more Step objects, got {self.steps!r}")

    @property
    def ok(self) -> bool:
        """Whether every step passes its check."""
        return all(step.ok for step in self.steps)

    def markdown(self) -> str:
        """The derivation as Markdown, with its LaTeX in the ``math`` fences that GitHub renders."""
        return self._markdown("```math\n{}\n```")

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __repr__(self) -> str:
        return f"<Derivation {self.title!r}: {len(self.steps)} steps>"

    def __str__(self) -> str:
        blocks = [self.title]
        for number, step, new, old in self._numbered():
            blocks += [f"{number}. {step.claim}", _pretty(step._relation)]
            if new:
                blocks += ["where", *map(_pretty, new)]
            if old:
                blocks.append(f"with {old}.")
            blocks.append(step.verdict)
        return "\n\n".join([*blocks, self._summary()])

    def _repr_markdown_(self) -> str:
        return self._markdown("$$\n{}\n$$")  # Jupyter shows a math fence as code

    def _markdown(self, display: str) -> str:
        blocks = [f"## {self.title}"]
        for number, step, new, old in self._numbered():
            blocks += [f"**{number}.** {step.claim}", display.format(_latex(step._relation))]
            if new:
                blocks += ["where", *map(display.format, _lines(map(_latex, new)))]
            if old:
                blocks.append(f"with {old}.")
            verdict = re.sub(r"([*_$\\])", r"\\\1", step.verdict)  # x**2 is not emphasis
            blocks.append(f"*{verdict}*" if step.ok else f"**{verdict}**")
        return "\n\n".join([*blocks, self._summary()]) + "\n"

    def _numbered(self) -> Iterator[tuple[int, Step, list[sp.Eq], str]]:
        """Each step with its number, the definitions that are new, and in words where to find the others."""
        first_seen: dict[sp.Eq, int] = {}
        for number, step in enumerate(self.steps, 1):
            by_step = defaultdict(list)
            for name, meaning in step.where.items():
                definition = sp.Eq(name, meaning, evaluate=False)
                by_step[first_seen.setdefault(definition, number)].append(definition)
            new = by_step.pop(number, [])
            old = (f"{', '.join(map(_name, by_step[earlier]))} as in step {earlier}" for earlier in sorted(by_step))
            yield number, step, new, "; ".join(old)

    def _summary(self) -> str:
        count = f"{sum(step.ok for step in self.steps)} of {len(self.steps)} steps passed."
        return count if self.ok else f"FAILED: {count}"


def _name(definition: sp.Eq) -> str:
    return sp.pretty(sp.Symbol(definition.lhs.name), use_unicode=True)


def _lines(formulas: Iterable[str]) -> list[str]:
    """Short formulas side by side, and long ones on lines of their own: a display does not wrap."""
    lines: list[str] = []
    for formula in formulas:
        if lines and len(lines[-1]) + len(formula) < LINE:
            lines[-1] += rf", \quad {formula}"
        else:
            lines.append(formula)
    return lines


def _pretty(expr: sp.Basic) -> str:
    lines = sp.pretty(expr, use_unicode=True, wrap_line=False).splitlines()
    return indent("\n".join(line.rstrip() for line in lines), "    ")


class _Printer(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        """A sum opens with a positive term if it has one: T − t, not −t + T."""
        terms = list(super()._as_ordered_terms(expr, order))
        first = next((n for n, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
        return [terms.pop(first), *terms]

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        """A product goes in brackets, or only its first factor would seem to be differentiated."""
        shown, operand = super()._print_Derivative(expr), self._print(expr.expr)
        if expr.expr.is_Mul and shown.endswith(operand):
            return rf"{shown.removesuffix(operand)}\left({operand}\right)"
        return shown

    def _print_Subs(self, expr: sp.Subs) -> str:
        """A sum goes in brackets, or a factor before it would seem to multiply only its first term."""
        shown, operand = super()._print_Subs(expr), self._print(expr.expr)
        return shown.replace(operand, rf"\left({operand}\right)", 1) if expr.expr.is_Add else shown


def _latex(expr: sp.Basic) -> str:
    return _Printer().doprint(expr).replace(r"\operatorname", r"\mathrm")  # a macro that every renderer allows
