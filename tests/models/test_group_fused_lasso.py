"""GroupFusedLasso: its optimum, its groups, and what it reports."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import squareform

import mcreg
from mcreg.results.summary.table import rounded
from tests.helpers import other_objectives
from tests.helpers.datasets import FAMILIES, clustered, of_family, same_partition, with_holes
from tests.helpers.distance_correlation import distance_correlation
from tests.helpers.mcen_objective import assert_optimal
from tests.helpers.other_objectives import within

HALVES = [[0, 2, 4], [1, 3, 5]]
# The groups, the argument `fuse`, and the pairs that it means.
STRUCTURES = {
    "one level": (HALVES, "finest", within(HALVES)),
    "nested": ([[0, 1, 2, 3], [0, 2], [1, 3], [4, 5], [5, 4]], "finest", [(0, 2), (1, 3), (4, 5)]),
    "overlapping": (
        [[0, 1, 2], [2, 3, 4], [4, 0]],
        "finest",
        within([[0, 1, 2], [2, 3, 4], [4, 0]]),
    ),
    "across groups": (HALVES, "all", within([range(6)])),
    "a chain": (HALVES, [("y2", "y1"), ("y2", "y3"), ("y1", "y2")], [(0, 1), (1, 2)]),
}


def named(groups):
    return {f"g{i}": [f"y{k + 1}" for k in group] for i, group in enumerate(groups)}


def check(y, x, structure, alpha, ratio, adaptive=False, exog=None, **options):
    groups, fuse, pairs = STRUCTURES[structure]
    model = mcreg.GroupFusedLasso(
        y,
        x if exog is None else exog,
        groups=named(groups),
        fuse=fuse,
        adaptive=adaptive,
        **options,
    )
    results = model.fit(alpha, fusion_ratio=ratio, tol=1e-9)
    oracle = other_objectives.group_fused(
        y,
        x,
        alpha=alpha,
        fusion_ratio=ratio,
        groups=groups,
        pairs=pairs,
        power=0.5 if adaptive else None,
        marginal=len(x) <= x.shape[1],
        **options,
    )
    assert_optimal(results, oracle, rtol=1e-7 if adaptive else 1e-9)
    return results, oracle


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_optimum_has_cvxpys_zeros_and_ties_exactly(structure, adaptive):
    y, x, _ = clustered(3, p=12)
    y += 3 * x[:, -1:] + 0.3 * x[:, -2:-1]  # effects that all responses share
    results, oracle = check(y, x, structure, 0.15, 0.7, adaptive)
    coef, (ends, others) = results.params.to_numpy()[1:], np.transpose(STRUCTURES[structure][2])
    for ours, theirs in [
        (coef, oracle.coef.value),
        (
            coef[:, ends] - coef[:, others],
            oracle.coef.value[:, ends] - oracle.coef.value[:, others],
        ),
    ]:
        np.testing.assert_array_equal(ours == 0, np.abs(theirs) < 1e-6)
    assert 0 < np.count_nonzero(coef) < coef.size
    assert np.any((coef[:, ends] == coef[:, others]) & (coef[:, ends] != 0))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("structure", "adaptive"), [("nested", True), ("overlapping", False), ("across groups", True)]
)
def test_every_family_with_weights_offsets_and_holes(family, structure, adaptive):
    rng = np.random.default_rng(0)
    offset, weights = rng.normal(0, 0.3, 50), rng.uniform(0.3, 3, (50, 6))
    y, x, _ = of_family(family, 1, n=50, p=5, offset=offset)
    options = {"weights": weights, "offset": offset, "penalty_factor": [0, 1, 2, 0.5, 1]}
    check(with_holes(y, 1), x, structure, 0.02, 0.3, adaptive, family=family, **options)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("is_sparse", [False, True])
def test_more_terms_than_rows_take_marginal_weights(family, is_sparse):
    y, x, _ = of_family(family, 2, n=20, p=24, density=0.6)
    exog = sparse.csc_array(x) if is_sparse else x
    results, _ = check(y, x, "one level", 0.01, 0.3, True, exog, family=family)
    assert "each term's fit alone" in results.summary().as_text()


@pytest.mark.parametrize("ratio", [0, 1])
@pytest.mark.parametrize("options", [{"standardize_endog": True}, {"intercept": False}])
def test_either_part_of_the_penalty_alone(ratio, options):
    check(*clustered(4)[:2], "overlapping", 0.05, ratio, standardize=False, **options)


def test_a_term_that_a_response_never_sees_follows_its_group():
    y, x, _ = clustered(5, p=3)
    x[:, 0] = np.arange(len(x)) < 20
    y += 2 * x[:, :1]
    y[:20, 0] = np.nan
    results, _ = check(y, x, "one level", 0.01, 0.8)
    assert results.params.loc["x1", "y1"] > 1


def test_without_a_penalty_that_term_stays_at_zero():
    y, x, _ = clustered(5, p=3)
    x[:, 0] = np.arange(len(x)) < 20
    y[:20, 0] = np.nan
    model = mcreg.GroupFusedLasso(y, x, groups=[1] * 6, penalty_factor=[0, 1, 1])
    assert model.fit(0.05, fusion_ratio=0.5).params.loc["x1", "y1"] == 0


@pytest.mark.parametrize("structure", ["one level", "overlapping"])
def test_counts_of_very_unlike_sizes(structure):
    y, x, _ = of_family("poisson", 7, p=5, offset=np.tile(np.linspace(-1, 5, 6), (60, 1)))
    check(y, x, structure, 0.05, 0.3, family="poisson")


def test_only_fusing_hard_gives_each_group_its_pooled_least_squares():
    y, x, labels = clustered(6)
    params = mcreg.GroupFusedLasso(y, x, groups=labels).fit(1e3, fusion_ratio=1, tol=1e-10).params
    pooled = np.stack([y[:, labels == label].mean(axis=1) for label in labels], axis=1)
    np.testing.assert_allclose(
        params[1:], np.linalg.lstsq(x - x.mean(axis=0), pooled, rcond=None)[0], atol=1e-8
    )


def test_only_fusing_cannot_hold_separated_responses():
    x = np.linspace(-1, 1, 20)[:, None]
    y = np.hstack([x > 0, x > 0.3])
    model = mcreg.GroupFusedLasso(y, x, groups=[1, 1], family="binomial")
    with pytest.warns(Warning, match="Separation in 'y1', 'y2'"):
        assert not model.fit(0.1, fusion_ratio=1).converged
    assert model.fit(0.1, fusion_ratio=0.9).converged


def test_only_fusing_holds_one_separated_response_unless_its_term_is_unpenalized():
    x = np.linspace(-1, 1, 20)[:, None]
    y, options = np.hstack([x > 0, np.sin(9 * x) > 0]), {"groups": [1, 1], "family": "binomial"}
    assert mcreg.GroupFusedLasso(y, x, **options).fit(0.1, fusion_ratio=1).converged
    with pytest.warns(Warning, match="Separation in 'y1':"):
        mcreg.GroupFusedLasso(y, x, penalty_factor=[0], **options).fit(0.1, fusion_ratio=1)


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_path_starts_at_the_least_alpha_that_empties_the_model(structure, adaptive):
    groups, fuse, _ = STRUCTURES[structure]
    y, x, _ = clustered(7)
    model = mcreg.GroupFusedLasso(y, x, groups=named(groups), fuse=fuse, adaptive=adaptive)
    path = model.fit_path(fusion_ratio=0.3)
    assert not path[0].params[1:].any(axis=None)
    assert model.fit(0.999 * path.alphas[0], fusion_ratio=0.3).params[1:].any(axis=None)
    assert all(fit.converged for fit in path)


def test_every_form_of_groups_gives_the_same_fit():
    y, x, labels = clustered(8)
    names = [f"y{k}" for k in range(1, 7)]
    series = pd.Series(labels, names)
    levels = pd.DataFrame({"all": "one", "half": series})
    forms = [labels, series[::-1], series.to_dict(), named(HALVES), levels[::-1]]
    forms.append(levels.reset_index(drop=True))
    fits = [mcreg.GroupFusedLasso(y, x, groups=form).fit(0.05, fusion_ratio=0.3) for form in forms]
    fits.append(mcreg.GroupFusedLasso(y, x, groups=fits[-1].groups).fit(**fits[-1].tuning))
    for fit in fits:
        pd.testing.assert_frame_equal(fit.params, fits[0].params)
    assert fits[0].groups == {0: names[::2], 1: names[1::2]}
    assert fits[-1].groups == {
        ("all", "one"): names,
        ("half", 0): names[::2],
        ("half", 1): names[1::2],
    }


@pytest.mark.parametrize("n_groups", range(1, 8))
def test_derived_groups_cut_the_average_linkage_tree(n_groups):
    y, x, _ = clustered(9, r=7, n_clusters=3)
    y[:, 0] = (y[:, 1] - y[:, 1].mean()) ** 2 / 3  # uncorrelated with it, but dependent
    distances = [[1 - distance_correlation(a, b, np.ones(60)) for a in y.T] for b in y.T]
    tree = linkage(squareform(np.array(distances), checks=False), "average")
    labels = cut_tree(tree, [n_groups])[:, 0]
    results = mcreg.GroupFusedLasso(y, x).fit(0.05, fusion_ratio=0.3, n_groups=n_groups)
    found = {name: group for group, names in results.groups.items() for name in names}
    assert same_partition([found[name] for name in results.params], labels)
    given = mcreg.GroupFusedLasso(y, x, groups=labels).fit(0.05, fusion_ratio=0.3)
    pd.testing.assert_frame_equal(results.params, given.params)


def test_a_fold_with_too_few_rows_makes_all_weights_marginal():
    y, x, labels = clustered(10, n=30, p=20)
    model = mcreg.GroupFusedLasso(y, x, groups=labels, adaptive=True)
    assert "marginal" not in model.fit([0.1, 0.05], fusion_ratio=0.3, cv=10).tuning
    results = model.fit([0.1, 0.05], fusion_ratio=0.3, cv=3)
    assert results.tuning["marginal"] is True
    pd.testing.assert_frame_equal(model.fit(**results.tuning).params, results.params)
    plain = model.fit(results.tuning["alpha"], fusion_ratio=0.3)
    assert not np.allclose(plain.params, results.params)


def test_the_summary_lists_each_shared_effect():
    y, x, labels = clustered(11)
    results = mcreg.GroupFusedLasso(y, x, groups=labels).fit(0.1, fusion_ratio=0.6)
    expected = {
        (rounded(value), ", ".join(tied.index))
        for _, row in results.params[1:].iterrows()
        for (_, value), tied in row[row != 0].groupby([labels[row != 0], row[row != 0]])
        if len(tied) > 1
    }
    table = results.summary().as_text().partition("Shared effects")[2].partition("=")[0]
    listed = {tuple(line[4:].split(maxsplit=1)) for line in table.splitlines()[4:]}
    assert listed == expected
    assert len(expected) > 3


def test_fusing_unlike_spreads_warns():
    y, x, labels = clustered(12)
    y[:, 0] *= 30
    with pytest.warns(mcreg.DataWarning, match="'y1' is over ten times.*standardize_endog"):
        mcreg.GroupFusedLasso(y, x, groups=labels).fit(0.1, fusion_ratio=0.3)
    mcreg.GroupFusedLasso(y, x, groups=labels).fit(0.1, fusion_ratio=0)
    mcreg.GroupFusedLasso(y, x, groups=[9, *labels[1:]]).fit(0.1, fusion_ratio=0.3)
    mcreg.GroupFusedLasso(y, x).fit(0.1, fusion_ratio=0.3, n_groups=6)


def test_single_responses_that_keep_their_group_from_fusing_warn():
    y, x, _ = clustered(12)
    model = mcreg.GroupFusedLasso(y, x, groups=named([*HALVES, [0], [1]]))
    with pytest.warns(mcreg.DataWarning, match="Nothing is fused within 'g0'.* 'g1':"):
        results = model.fit(0.1, fusion_ratio=0.5, tol=1e-10)
    assert "no pairs to fuse" in results.summary().as_text()
    unfused = model.fit(0.05, fusion_ratio=0, tol=1e-10)
    pd.testing.assert_frame_equal(results.params, unfused.params, rtol=1e-7)
    mcreg.GroupFusedLasso(y, x, groups=named([*HALVES, [0], [2, 4]])).fit(0.1, fusion_ratio=0.5)
