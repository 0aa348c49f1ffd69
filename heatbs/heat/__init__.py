"""A solver for the heat equation u_t = D·u_xx + f in one dimension. It knows nothing of finance."""

from ..common.errors import AccuracyWarning as AccuracyWarning  # public only as `heatbs.AccuracyWarning`
from .boundaries import Dirichlet, Neumann, Robin
from .solution import HeatSolution
from .solver import solve

__all__ = ["Dirichlet", "HeatSolution", "Neumann", "Robin", "solve"]
