"""`python -m tests.benchmarks.steep_references` prints the values that tests/pricing/test_steep_skews.py stores."""

from tests.pricing.test_steep_skews import REFERENCES, steep_put
from tests.support import skewed

if __name__ == "__main__":
    print({cash: skewed.american_cev(*steep_put(cash)).tolist() for cash in REFERENCES})
