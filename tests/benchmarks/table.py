"""The rows of docs/performance.md, in its order, and then its picture."""

from . import american, european, exotic, paths, picture, process, sine, skew


def rows():
    yield from european.rows()
    yield from skew.rows()
    yield from american.against_quantlib()
    yield from exotic.rows()
    yield from paths.on_fixings()
    yield sine.against_scipy()
    yield from process.rows()
    yield from picture.rows()
