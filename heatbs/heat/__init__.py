"""A solver for the heat equation u_t = D·u_xx + f in one dimension. It knows nothing of finance."""

from .boundaries import Dirichlet, Neumann, Robin
from .errors import AccuracyWarning, InputError
from .solution import HeatSolution
from .solver import solve

__all__ = ["AccuracyWarning", "Dirichlet", "HeatSolution", "InputError", "Neumann", "Robin", "solve"]
