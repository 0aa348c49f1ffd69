"""Every rendering shows the equation that was checked, and the outcome."""

import pytest
from sympy import Derivative, erf

from heatbs import InputError
from heatbs.symbolic import Derivation, Step
from heatbs.symbolic.letters import u, x

TRUE = Step("The slope of a square.", Derivative(u(x), x), 2 * x, {u(x): x**2})
FALSE = Step("A slip.", x**3, x)


def test_markdown_shows_the_work_unevaluated():
    assert Derivation("Slopes", [TRUE]).markdown().split("\n\n") == [
        "## Slopes",
        "**1.** The slope of a square.",
        "```math\n\\frac{d}{d x} u{\\left(x \\right)} = 2 x\n```",
        "where",
        "```math\nu{\\left(x \\right)} = x^{2}\n```",
        "*Proved.*",
        "1 of 1 steps passed.\n",
    ]


def test_jupyter_gets_dollars_for_fences():
    shown = Derivation("Slopes", [TRUE])._repr_markdown_()
    assert "$$\nu{\\left(x \\right)} = x^{2}\n$$" in shown
    assert "```" not in shown


@pytest.mark.parametrize("render", [str, Derivation.markdown, Derivation._repr_markdown_])
def test_one_false_step_fails_the_whole(render):
    derivation = Derivation("Mixed", iter([TRUE, FALSE]))
    assert not derivation.ok
    assert "FAILED: the two sides differ" in render(derivation)
    assert "FAILED: 1 of 2 steps passed." in render(derivation)


def test_a_refuted_equation_is_not_shown_as_true():
    derivation = Derivation("Slips", [FALSE.refuted_at({x: 2})])
    assert derivation.ok
    assert "≠" in str(derivation)
    assert r"x^{3} \neq x" in derivation.markdown()


def test_markdown_survives_powers_and_named_functions():
    shown = Derivation("Slips", [FALSE, Step("Odd.", erf(-x), -erf(x))]).markdown()
    assert r"x\*\*3" in shown
    assert r"\mathrm{erf}" in shown


@pytest.mark.parametrize("steps", [[], [TRUE, "words"]])
def test_a_derivation_needs_steps(steps):
    with pytest.raises(InputError, match="one or more Step"):
        Derivation("Nothing", steps)
