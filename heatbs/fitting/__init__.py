"""A local vol fitted to quotes. Any positive local vol gives prices with no arbitrage, so the fit needs no constraints.

`fit.py` is the whole story. `forward.py` marches all strikes of an expiry at once, and `rows.py` finds each row of the
table from that.
"""
