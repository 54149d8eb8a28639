"""Cheaper stand-ins for stacked `parametrize` marks, which run every combination.

Each keyword names an argument of the test, and gives its values, or a dict with them as keys.
"""

from itertools import combinations, product

import pytest


def every_pair(**axes):
    """Few cases, in which each value of an argument meets each value of every other."""
    cases = list(product(*(range(len(values)) for values in axes.values())))
    pairs = {case: set(combinations(enumerate(case), 2)) for case in cases}
    unmet, chosen = set().union(*pairs.values()), []
    while unmet:
        chosen.append(max(cases, key=lambda case: len(pairs[case] & unmet)))
        unmet -= pairs[chosen[-1]]
    return _parametrize(axes, sorted(chosen))


def every_value(**axes):
    """For arguments that do not interact: the longest runs once, and the others take turns."""
    sizes = [len(values) for values in axes.values()]
    return _parametrize(axes, [[at % size for size in sizes] for at in range(max(sizes))])


def _parametrize(axes, positions):
    columns = [list(values) for values in axes.values()]
    cases = [[column[at] for column, at in zip(columns, case, strict=True)] for case in positions]
    return pytest.mark.parametrize(list(axes), cases)
