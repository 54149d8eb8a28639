"""The simulation designs of the papers behind the models, and one of mixed families.

Each generator returns a frame, with the responses before the predictors, and the `Truth` that
produced it. Rows are independent: for test rows, ask for more and slice.
"""

from mcreg.simulate.huling import group_fused_gaussian, group_fused_likert
from mcreg.simulate.mixed import mcen_mixed
from mcreg.simulate.price_sherwood import mcen_binary, mcen_gaussian
from mcreg.simulate.truth import Truth
from mcreg.simulate.yu_li import clustering_lasso_example

__all__ = [
    "Truth",
    "clustering_lasso_example",
    "group_fused_gaussian",
    "group_fused_likert",
    "mcen_binary",
    "mcen_gaussian",
    "mcen_mixed",
]
