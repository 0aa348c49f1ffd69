"""For tests that ask, on purpose, for what draws a warning."""

import pytest

EXTREME_TERMS = pytest.mark.filterwarnings("ignore::heatbs.UnitsWarning")
RINGS = pytest.mark.filterwarnings("ignore:Crank–Nicolson rings")
VAGUE_GREEKS = pytest.mark.filterwarnings("ignore:the estimated error of .* is over 5% of its size")
