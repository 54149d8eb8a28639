"""Dask frames that count their reads, and the comparison of their fits with those in memory."""

from collections import Counter
from uuid import uuid4

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal


class Reader:
    def __init__(self, frame, cuts, reads):
        self.frame, self.cuts, self.reads, self.token = frame, cuts, reads, uuid4().hex

    def __dask_tokenize__(self):  # or Dask pickles the frame, again and again
        return self.token

    def __call__(self, number):
        self.reads[number] += 1
        return self.frame.iloc[self.cuts[number] : self.cuts[number + 1]]


def partitioned(frame, cuts=(0, 25, 120), reads=None):
    reader = Reader(frame, cuts, Counter() if reads is None else reads)
    return dd.from_map(reader, range(len(cuts) - 1), meta=frame.iloc[:0], enforce_metadata=False)


def assert_same_fit(found, expected, rtol=1e-7):
    alpha = pytest.approx(expected.tuning["alpha"], rel=rtol)
    assert found.tuning == expected.tuning | {"alpha": alpha}
    assert_frame_equal(pd.DataFrame(found.params), pd.DataFrame(expected.params), rtol=rtol)
    np.testing.assert_allclose(found.rsquared, expected.rsquared, rtol=rtol)
    assert found.nobs == expected.nobs
    if expected.cv_results is not None:
        assert_frame_equal(found.cv_results, expected.cv_results, rtol=rtol)
