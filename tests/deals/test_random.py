"""Random deals, against independent references. `python -m tests.benchmarks deal_coverage` has many more."""

import pytest

import heatbs as hb
from tests.benchmarks.deal_coverage import judged
from tests.support.deal_references import reference
from tests.support.random_deals import built, random_deal


@pytest.mark.parametrize("seed", range(2, 26))
def test_rules_on_dates_against_quadrature(seed):
    description = random_deal(seed)
    assert judged(description, *reference(description), tol=1e-6) == (True, False, False)


# The seed, and the value and its uncertainty by `deal_references.by_differences`.
HARD = {
    "a successor whose barrier slides through the frame": (103, 119.010756, 5e-05),
    "a choice of a successor that is about to jump": (126, 7.185538, 1e-05),
    "a choice of a successor that rounding can put below 0": (116, 0.000000, 2e-06),
    "an issuer's level that prevails over the holder": (29, 72.150961, 3e-05),
}


@pytest.mark.parametrize("name", HARD)
def test_rules_throughout_spans_against_differences(name):
    seed, exact, uncertainty = HARD[name]
    found = hb.price(*built(random_deal(seed, spans=True)), tol=2e-4)
    assert abs(found.value - exact) <= found.error + uncertainty
