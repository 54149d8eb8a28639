"""Multiplies sums of terms, in formulaic's order. Each product is counted before it is made."""

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import chain
from typing import TypeAlias

from mcreg.data.diagnostics.limits import check_formula_width
from mcreg.data.formula.terms import Factor, Term

# Terms in order, each under its `key`.
Sum: TypeAlias = dict[Hashable, Term]


def key(term: Term) -> Hashable:
    """Return a key that ignores the order of factors, since a:b is b:a."""
    return term if len(term) < 2 else frozenset(term)


def as_sum(terms: Iterable[Term]) -> Sum:
    total: Sum = {}
    for term in terms:
        total.setdefault(key(term), term)
    return total


def check_count(n_terms: int) -> None:
    check_formula_width(n_terms, "The formula", "terms")


def check_chain(signs: Sequence[str], operands: Sequence[Sum]) -> None:
    """Refuse a * b * c or a:b:c before any step, if it is sure to have too many terms."""
    if len(operands) > 2 and set(signs[1:]) in ({"*"}, {":"}):
        is_crossed, count = signs[1] == "*", 1
        seen: set[Factor] = set()
        for operand in operands:
            if seen.isdisjoint(factors := set(chain.from_iterable(operand.values()))):
                count *= len(operand) + (is_crossed and () not in operand)
            seen |= factors
        check_count(min(count - is_crossed, 10**18))


def product(sign: str, left: Sum, right: Sum) -> Sum:
    if sign == "in":
        return product("/", right, left)
    if sign == "/":
        common = [tuple(dict.fromkeys(chain.from_iterable(left.values())))] if left else []
        return as_sum(chain(left.values(), _pairs(as_sum(common), right)))
    check_count(len(left) * len(right) - math.comb(len(left.keys() & right.keys()), 2))
    alone = chain(left.values(), right.values()) if sign == "*" else ()
    return as_sum(chain(alone, _pairs(left, right)))


def power(base: Sum, degree: int) -> Sum:
    n_terms = min(len(base), len(set(chain.from_iterable(base.values()))))
    check_count(sum(math.comb(n_terms, k) for k in range(1, min(degree, 20) + 1)))
    total = base
    for _ in range(degree - 1):
        last, total = total, as_sum(_pairs(total, base))
        check_count(len(total))
        if list(total.values()) == list(last.values()):
            break
    return total


def _pairs(left: Sum, right: Sum) -> Iterable[Term]:
    return (tuple(dict.fromkeys(a + b)) for a in left.values() for b in right.values())
