"""Results made of coefficients alone, as an average of fits would be."""

import pytest
from pandas.testing import assert_frame_equal

import mcreg
from mcreg.results.record import Record
from mcreg.solver.solution import Solution
from tests.helpers.datasets import table


def test_an_average_of_fits_is_ordinary_results(tmp_path):
    data = table()
    one, other = mcreg.elastic_net("a + b + c ~ x1 + x2 + site", data).fit_path([0.3, 0.05])
    first, second = one._solution, other._solution
    mean = Solution(first.x, first.y, (first.coef + second.coef) / 2, first.level, first.auxiliary)
    average = mcreg.Results(Record("Average", "Average of Fits", one._schema, mean), one._call)
    average.save(tmp_path / "model")

    assert_frame_equal(average.resid, (one.resid + other.resid) / 2)
    for results in average, mcreg.load(tmp_path / "model"):
        assert_frame_equal(results.params, (one.params + other.params) / 2)
        assert_frame_equal(results.predict(data), (one.fittedvalues + other.fittedvalues) / 2)
        assert_frame_equal(results.refit(data).params, other.refit(data).params)
        assert "Average of Fits" in results.summary().as_text()
        for member in "objective", "optimality", "precision", "clusters":
            with pytest.raises(AttributeError, match=f"Average has no {member}"):
                getattr(results, member)
