"""A titled sequence of checked steps, and how it is shown."""

import re
from collections.abc import Iterable, Iterator
from textwrap import indent

import sympy as sp

from ..heat.errors import InputError
from .steps import Step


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
        for number, step in enumerate(self.steps, 1):
            blocks += [f"{number}. {step.claim}", _pretty(step._relation)]
            if step.where:
                blocks += ["where", *map(_pretty, _definitions(step))]
            blocks.append(step.verdict)
        return "\n\n".join([*blocks, self._summary()])

    def _repr_markdown_(self) -> str:
        return self._markdown("$$\n{}\n$$")  # Jupyter shows a math fence as code

    def _markdown(self, display: str) -> str:
        blocks = [f"## {self.title}"]
        for number, step in enumerate(self.steps, 1):
            blocks += [f"**{number}.** {step.claim}", display.format(_latex(step._relation))]
            if step.where:
                blocks += ["where", display.format(r", \quad ".join(map(_latex, _definitions(step))))]
            verdict = re.sub(r"([*_$\\])", r"\\\1", step.verdict)  # x**2 is not emphasis
            blocks.append(f"*{verdict}*" if step.ok else f"**{verdict}**")
        return "\n\n".join([*blocks, self._summary()]) + "\n"

    def _summary(self) -> str:
        count = f"{sum(step.ok for step in self.steps)} of {len(self.steps)} steps passed."
        return count if self.ok else f"FAILED: {count}"


def _definitions(step: Step) -> list[sp.Eq]:
    return [sp.Eq(name, meaning, evaluate=False) for name, meaning in step.where.items()]


def _pretty(expr: sp.Basic) -> str:
    lines = sp.pretty(expr, use_unicode=True, wrap_line=False).splitlines()
    return indent("\n".join(line.rstrip() for line in lines), "    ")


def _latex(expr: sp.Basic) -> str:
    return sp.latex(expr).replace(r"\operatorname", r"\mathrm")  # a macro that every renderer allows
