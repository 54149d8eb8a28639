"""One value of the `family` argument, which is a name or a family of statsmodels."""

from dataclasses import replace
from typing import Any

from mcreg._arguments import number
from mcreg._messages import listing, show
from mcreg.families import FAMILIES, Family, NegativeBinomial
from mcreg.solver.kernels.loss.negative_binomial import LARGEST_DISPERSION

AUTO = "auto"


def read_family(given: Any) -> Family | None:
    """The family that a name or a statsmodels object stands for, or None for "auto"."""
    if isinstance(given, str) and (given in FAMILIES or given == AUTO):
        return FAMILIES.get(given)
    # statsmodels' families go by the name of their class, to spare the cost of importing them.
    by_class = {type(each).__name__.lower(): each for each in FAMILIES.values()}
    if isinstance(given, type) and given.__name__.lower() in by_class:
        raise TypeError(f"family is a class. Call it: {given.__name__}().")
    kind = type(given).__name__
    if (family := by_class.get(kind.lower())) is None:
        raise ValueError(
            f"family must be one of {listing([*FAMILIES, AUTO])}, or such a family of "
            f"statsmodels, not {show(given) if isinstance(given, str) else kind}."
        )
    link = type(getattr(given, "link", None)).__name__
    if link.lower() != family.link.lower():
        usual = "default" if family.has_dispersion else "canonical"
        raise ValueError(f"family must have its {usual} link, {family.link}, not {link}.")
    if isinstance(family, NegativeBinomial):
        return replace(family, fixed=number(given.alpha, "The family's alpha", LARGEST_DISPERSION))
    return family
