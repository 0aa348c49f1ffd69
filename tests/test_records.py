"""What a record remembers never reaches a part of it, or a changed copy."""

import pickle

import numpy as np

from heatbs.common.records import take
from heatbs.transform import Span


def test_a_record_computes_once_and_its_copies_start_afresh():
    span = Span(np.array([2.0, 8.0]), np.zeros(2), np.zeros(2))
    assert span.deviation is span.deviation
    assert take(span, slice(1, 2)).deviation.tolist() == [4]
    assert span._replace(tau=span.tau / 4).deviation.tolist() == [1, 2]
    assert pickle.loads(pickle.dumps(span)).deviation.tolist() == [2, 4]
