"""Option prices in four steps: change variables, solve the heat equation by Crank–Nicolson, map back, check by parity.

`price.py` has the first three on one page, and `queries/parity.py` the fourth. The batch is the last axis of every
array. Unless a file says otherwise x is log(S/spot), and "the paper" is Saha, Routh and Goswami's.
"""

from . import stored as stored  # so that old pickles find their classes
