"""The distributions of the responses. No code outside this package asks for a family's name."""

from mcreg.families.base import Family
from mcreg.families.binomial import Binomial
from mcreg.families.by_response import Families
from mcreg.families.gaussian import Gaussian
from mcreg.families.negative_binomial import NegativeBinomial
from mcreg.families.null_model import NullModel
from mcreg.families.ordinal import Ordinal
from mcreg.families.poisson import Poisson

__all__ = [
    "FAMILIES",
    "Binomial",
    "Families",
    "Family",
    "Gaussian",
    "NegativeBinomial",
    "NullModel",
    "Ordinal",
]

FAMILIES: dict[str, Family] = {
    each.name: each for each in (Gaussian(), Binomial(), Ordinal(), Poisson(), NegativeBinomial())
}
