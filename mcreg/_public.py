"""The public interface, which the package loads when one of its names is first used."""

# It sets a warning filter as it loads, which must not happen in the middle of a fit.
import scipy.special  # noqa: F401

from mcreg._messages import DataWarning as DataWarning
from mcreg.models.clustering_lasso import ClusteringLasso as ClusteringLasso
from mcreg.models.elastic_net import ElasticNet as ElasticNet
from mcreg.models.group_fused_lasso import GroupFusedLasso as GroupFusedLasso
from mcreg.models.mcen import MCEN as MCEN
from mcreg.models.mrce import MRCE as MRCE
from mcreg.models.stack import Stack as Stack
from mcreg.models.tree_lasso import TreeLasso as TreeLasso
from mcreg.models.weighted_fusion import WeightedFusion as WeightedFusion
from mcreg.resampling.comparison import compare as compare
from mcreg.results.loading import load as load
from mcreg.results.path import PathResults as PathResults
from mcreg.results.results import Results as Results

mcen = MCEN.from_formula
elastic_net = ElasticNet.from_formula
stack = Stack.from_formula
group_fused_lasso = GroupFusedLasso.from_formula
tree_lasso = TreeLasso.from_formula
mrce = MRCE.from_formula
clustering_lasso = ClusteringLasso.from_formula
weighted_fusion = WeightedFusion.from_formula
