"""The compiled transform is that of `Span`, and dividends on one date combine as in chapter 9."""

import numpy as np
import pytest

import heatbs as hb
from derivations import ch09_contracts as derived
from heatbs.pricing.contracts.options import contract_of, translate
from heatbs.pricing.plan.periods import periods_of
from heatbs.pricing.rollback import mesh, restart
from heatbs.symbolic.letters import S
from heatbs.transform import Span
from tests.support.meshes import meshes_with


def test_a_meshs_transform_is_the_one_that_is_derived():
    span, x, frame = Span(0.03, 0.05, 0.02), 0.4, {"alpha": -0.7, "centre": 0.1}
    meshes = meshes_with(frame=frame | span._asdict(), coordinate={"origin": 90.0}, nodes={"h": 0.05})
    one, transform = meshes.view(np.recarray)[0], hb.Transform._over(span, -0.7)
    at_the_start, at_the_end = (transform.to_heat(np.exp(x - 0.1), t, 1.0)[2] for t in (0.0, 1.0))
    assert restart._cash_to_heat(one, x) == pytest.approx(at_the_end, rel=1e-14)
    here, further = (np.array(mesh.cash_and_share(one, at)) for at in (x, x + 0.05))
    assert here / at_the_start == pytest.approx([1, 90 * np.exp(x)], rel=1e-14)
    assert further / here == pytest.approx(np.exp(mesh.cell_slopes(one)), rel=1e-14)


def test_two_dividends_on_one_date():
    market = hb.Market(100, 0.05, 0.2, dividends=[hb.Dividend(0.5, 2.0, 0.1), hb.Dividend(0.5, 3.0, 0.2)])
    dividends = periods_of(translate(contract_of(hb.Option("put", 100, 1), market))).dividends
    point = {S: 80, derived.D: 2, derived.f: 0.1, derived.D_2: 3, derived.f_2: 0.2}
    assert dividends.after(80.0, 0.0)[0] == pytest.approx([float(derived.two_dividends().subs(point))], rel=1e-14)
