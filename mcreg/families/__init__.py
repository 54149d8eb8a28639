"""The distributions of the responses. No code outside this package asks for a family's name."""

from mcreg.families.base import Family, NullModel
from mcreg.families.binomial import Binomial
from mcreg.families.by_response import Families
from mcreg.families.gaussian import Gaussian
from mcreg.families.poisson import Poisson

__all__ = ["FAMILIES", "Families", "Family", "NullModel"]

FAMILIES: dict[str, Family] = {each.name: each for each in (Gaussian(), Binomial(), Poisson())}
