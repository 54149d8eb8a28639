"""The claims of Huling et al. and of Yu and Li, on a few replications of their designs."""

import clustering_design
import group_fused_design
import numpy as np
import pandas as pd
import pytest
from other_oracles import within

import mcreg
from mcreg.simulate import group_fused_gaussian


@pytest.mark.study
def test_fusion_predicts_best_where_most_effects_are_equal():
    methods = ["Group-fused", "Sparse group lasso", "Lasso by response"]
    errors = pd.DataFrame(
        group_fused_design.replicate(seed, group_fused_gaussian, 100, 50, methods, cv=5)
        for seed in range(3)
    ).mean()
    assert errors.idxmin() == "Group-fused"


@pytest.mark.parametrize("fuse", ["finest", "all"])
def test_with_many_rows_adaptive_weights_recover_the_zeros_and_ties(fuse):
    frame, truth = group_fused_gaussian(
        400_000, 12, n_active=6, zero_chance=0.25, equal_chance=0.95
    )
    groups = truth.clusters.groupby(truth.clusters).indices.values()
    ends, others = np.transpose(within(groups if fuse == "finest" else [range(8)]))

    def pattern(params):
        coef = params.to_numpy()[1:]
        return np.hstack([coef == 0, coef[:, ends] == coef[:, others]]).tolist()

    model = mcreg.group_fused_lasso(
        truth.formula, frame, groups=truth.clusters, fuse=fuse, adaptive=True
    )
    assert pattern(truth.params) in [
        pattern(fit.params) for fit in model.fit_path(fusion_ratio=0.5)
    ]


@pytest.mark.study
@pytest.mark.parametrize("example", clustering_design.PAPERS_CL4)
def test_cl4_beats_the_lasso(example):
    errors = pd.DataFrame(clustering_design.replicate(seed, example, cv=5) for seed in range(10))
    assert errors["CL4"].mean() < errors["Lasso"].mean()
