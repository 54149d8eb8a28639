"""All that relies on private names of formulaic, whose major version is bounded for that reason."""

from collections.abc import Iterable
from typing import Any

from formulaic import FactorValues
from formulaic.materializers.types import ScopedFactor, ScopedTerm
from formulaic.parser.types import Factor


def unwrapped(values: Any) -> Any:
    """Remove the proxy that formulaic puts around the values of factors, and around matrices."""
    return getattr(values, "__wrapped__", values)


def is_marked_categorical(values: Any) -> bool:
    """Whether the values are marked as categorical, as C() marks them."""
    is_wrapped = isinstance(values, FactorValues)
    return is_wrapped and values.__formulaic_metadata__.kind is Factor.Kind.CATEGORICAL


def marked_labels(values: Any) -> tuple[Any, ...] | None:
    """Return the column labels that a transform such as poly() attached to its array, if any."""
    return values.__formulaic_metadata__.column_names if isinstance(values, FactorValues) else None


def is_stateful(function: Any) -> bool:
    """Whether the function is a transform that learns from the data, as scale() does."""
    return getattr(function, "__is_stateful_transform__", False) is True


def with_quick_merging(materializer: Any) -> Any:
    """Replace formulaic's merging of dummies, whose time grows fivefold with each added factor."""
    materializer._simplify_scoped_terms = _merged
    return materializer


def _merged(parts: Iterable[ScopedTerm]) -> list[ScopedTerm]:
    """Merge the parts of an interaction: a, and a:b with one dummy less, make a:b with all."""

    def key(factors: Iterable[ScopedFactor]) -> frozenset[tuple[str, bool]]:
        return frozenset((each.factor.expr, each.reduced) for each in factors)

    merged: dict[frozenset[tuple[str, bool]], tuple[int, ScopedTerm]] = {}
    for turn, part in enumerate(sorted(parts, key=lambda each: len(each.factors))):
        while True:
            own = key(part.factors)
            partners = [own - {each} for each in own if each[1] and own - {each} in merged]
            if not partners:
                break
            partner = min(partners, key=lambda each: merged[each][0])
            [(code, _)] = own - partner
            factors = (ScopedFactor(f.factor) if f.factor.expr == code else f for f in part.factors)
            part = ScopedTerm(factors, part.scale * merged.pop(partner)[1].scale)
        merged[own] = turn, part
    return [part for _, part in merged.values()]
