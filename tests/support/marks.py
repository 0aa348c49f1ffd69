"""For tests that ask, on purpose, for what draws a warning."""

import pytest

EXTREME_TERMS = pytest.mark.filterwarnings("ignore::heatbs.UnitsWarning")
RINGS = pytest.mark.filterwarnings("ignore:Crank–Nicolson rings")
