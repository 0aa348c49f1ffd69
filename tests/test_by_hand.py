"""The two programs of docs/by-hand.md, taken from the page, are one scheme: the kernel's."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import heatbs as hb

PAGE = (Path(__file__).parents[1] / "docs/by-hand.md").read_text(encoding="utf-8")
WITH_HEATBS, WITH_NUMPY, _ = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def run(code):
    exec(code, names := {})
    return names


@pytest.fixture(scope="module")
def parts():
    return run(WITH_HEATBS)


@pytest.fixture(scope="module")
def plain():
    return run(WITH_NUMPY)


def test_the_plain_program_needs_only_numpy():
    assert re.findall(r"(?m)^(?:import|from) (\w+)", WITH_NUMPY) == ["numpy"]


@pytest.mark.parametrize("kind", ["call", "put"])
def test_plain_numpy_is_the_kernel_at_every_node(kind, parts, plain):
    transform = parts["transform"]
    left, right = (hb.heat.Dirichlet(partial(transform.far_field, kind, end)) for end in (-1, 1))
    rod = hb.heat.solve(partial(transform.payoff, kind), (-1, 1), 0.02, 400, 100, left=left, right=right, damping=2)
    values = transform.from_heat(rod.x, 0.02, rod.u[-1])[2]
    assert plain[f"{kind}s"] == pytest.approx(values, rel=0, abs=1e-10)
    assert plain[f"{kind}s"][200] == pytest.approx(parts[kind], rel=0, abs=1e-11)


def test_the_kink_costs_both_the_same_and_so_escapes_parity(parts):
    errors = [
        hb.closed_form(hb.Option(kind, 100, 1.0), parts["market"]).value - parts[kind] for kind in ("call", "put")
    ]
    assert np.round(errors, 4).tolist() == [0.0006, 0.0006]


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("-((k + 1) ** 2) / 4", "-((k - 1) ** 2) / 4"), ("(1 - theta) * step", "step"), ("T / 2 / 100", "T / 100")],
)
def test_parity_finds_a_slip_in_the_map_or_the_step(right, wrong):
    assert WITH_NUMPY.count(right) == 1
    with pytest.raises(AssertionError):
        run(WITH_NUMPY.replace(right, wrong))
