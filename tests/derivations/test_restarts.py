"""The compiled transform is that of `Span`, and dividends on one date combine as in chapter 9."""

import numpy as np
import pytest

import heatbs as hb
from derivations import ch09_contracts as derived
from heatbs.pricing.march import frame
from heatbs.pricing.march.meshes import MESH
from heatbs.pricing.plan.periods import periods_of
from heatbs.pricing.translation import contract_of, translate
from heatbs.symbolic.letters import S
from heatbs.transform import Span


def test_a_meshs_transform_is_the_one_that_is_derived(monkeypatch):
    monkeypatch.setattr(frame, "shift", frame.shift.py_func)  # a helper has no entry from Python
    mesh, span, x = np.zeros(1, MESH).view(np.recarray)[0], Span(0.03, 0.05, 0.02), 0.4
    mesh.alpha, mesh.centre, mesh.spot, mesh.h = -0.7, 0.1, 90.0, 0.05
    assert frame.shift(mesh, *span) == pytest.approx(span.shift(mesh.alpha), rel=1e-14)
    expected = span.reversed().log_weight(mesh.alpha, x - span.shift(mesh.alpha) - mesh.centre)
    assert frame.log_weight.py_func(mesh, x, *span) == pytest.approx(expected, rel=1e-14)
    here, further = (np.array(frame.images.py_func(mesh, at)) for at in (x, x + mesh.h))
    assert here * np.exp(frame.log_weight.py_func(mesh, x, 0, 0, 0)) == pytest.approx([1, 90 * np.exp(x)], rel=1e-14)
    assert further / here == pytest.approx(np.exp(frame.cell_slopes.py_func(mesh)), rel=1e-14)


def test_two_dividends_on_one_date():
    market = hb.Market(100, 0.05, 0.2, dividends=[hb.Dividend(0.5, 2.0, 0.1), hb.Dividend(0.5, 3.0, 0.2)])
    jump = periods_of(translate(contract_of(hb.Option("put", 100, 1), market))).jump
    point = {S: 80, derived.D: 2, derived.f: 0.1, derived.D_2: 3, derived.f_2: 0.2}
    assert jump.after(80.0, 0.0)[0] == pytest.approx([float(derived.two_dividends().subs(point))], rel=1e-14)
