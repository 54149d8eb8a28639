"""Penalized regression for many related responses at once.

The names below are the public interface; the modules that define them are private.
"""

from mcreg import simulate
from mcreg._messages import DataWarning
from mcreg.models.clustering_lasso import ClusteringLasso
from mcreg.models.elastic_net import ElasticNet
from mcreg.models.group_fused_lasso import GroupFusedLasso
from mcreg.models.mcen import MCEN
from mcreg.models.mrce import MRCE
from mcreg.models.tree_lasso import TreeLasso
from mcreg.models.weighted_fusion import WeightedFusion
from mcreg.results.inference.comparison import compare
from mcreg.results.results import load

__version__ = "0.1.0"
__all__ = [
    "MCEN",
    "MRCE",
    "ClusteringLasso",
    "DataWarning",
    "ElasticNet",
    "GroupFusedLasso",
    "TreeLasso",
    "WeightedFusion",
    "clustering_lasso",
    "compare",
    "elastic_net",
    "group_fused_lasso",
    "load",
    "mcen",
    "mrce",
    "simulate",
    "tree_lasso",
    "weighted_fusion",
]

mcen = MCEN.from_formula
elastic_net = ElasticNet.from_formula
group_fused_lasso = GroupFusedLasso.from_formula
tree_lasso = TreeLasso.from_formula
mrce = MRCE.from_formula
clustering_lasso = ClusteringLasso.from_formula
weighted_fusion = WeightedFusion.from_formula
