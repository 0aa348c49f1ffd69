"""The algorithm and the experiments of Saha, Routh and Goswami's paper.

Its title is "Modeling Vanilla Option prices: A simulation study by an implicit method".
"""

from .direct import direct_crank_nicolson
from .run import reproduce

__all__ = ["direct_crank_nicolson", "reproduce"]
