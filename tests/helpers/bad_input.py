"""Tables of bad input, each with the message that it must draw."""

import pytest

from tests.helpers.datasets import table


def with_cell(array, value, at=(3, 1)):
    array = array.astype(type(value)) if isinstance(value, complex) else array.copy()
    array[at] = value
    return array


def table_with(column, value):
    """`table()` with that value in row 3."""
    data = table()
    return data.assign(**{column: data[column].astype(object).mask(data.index == 3, value)})


def refused(cases):
    return pytest.mark.parametrize(("given", "message"), cases, ids=[m for _, m in cases])
