"""A user's own functions, which the stored pickles name."""

import numpy as np


def spread(spot):
    return np.clip(spot - 95, 0, 15)


def local_vol(spot, t):
    return 0.2 + 0.05 * t + 0.05 * np.tanh((100 - spot) / 30)


def implied_vol(strike, expiry):
    return 0.2 + 0.01 * expiry + 0.03 * np.tanh((100 - strike) / 40)
