"""Penalized regression for many related responses at once.

The names below are the public interface; the modules that define them are private.
"""

from mcreg._messages import DataWarning
from mcreg.models.elastic_net import ElasticNet
from mcreg.models.mcen import MCEN

__version__ = "0.1.0"
__all__ = ["MCEN", "DataWarning", "ElasticNet", "elastic_net", "mcen"]

mcen = MCEN.from_formula
elastic_net = ElasticNet.from_formula
