"""The baselines of a search, its verdicts, and the simplest rule."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import silhouette_samples, silhouette_score

import mcreg
from mcreg.tuning.halves import Halves
from mcreg.tuning.rules import beats_no_terms
from tests.helpers.cross_validation import held_out_errors
from tests.helpers.datasets import FAMILIES, clustered, of_family, with_holes
from tests.helpers.models import FIXED, every_model_of_some_family

FOLDS = np.arange(60) % 6


def verdicts(results):
    evidence = results.evidence
    return evidence.terms_help, evidence.fusion_helps, evidence.clusters_stable


def noise(seed, n=60, p=12, r=6):
    """Whose errors come in two blocks."""
    rng = np.random.default_rng(seed)
    y = rng.normal(size=(n, r)) + 1.5 * rng.normal(size=(n, 2))[:, np.arange(r) % 2]
    return y, rng.normal(size=(n, p))


def fold_losses(model, y, x, **tuning):
    errors = held_out_errors(model, y, x, FOLDS, **tuning, tol=1e-9) / y.std(axis=0)
    return pd.Series((errors**2).mean(axis=1)).groupby(FOLDS).mean()


def test_the_scores_are_those_of_plain_fits_on_the_same_folds():
    (y, x, _), alphas = clustered(0, noise=2), [0.2, 0.05, 0.01]
    results = mcreg.MCEN(y, x).fit(alphas, fusion=1, n_clusters=2, cv=FOLDS, tol=1e-9)
    assert len(results.cv_results) == 3  # a baseline is no candidate

    def best(model, **tuning):
        return min((fold_losses(model, y, x, alpha=a, **tuning) for a in alphas), key=np.mean)

    losses = pd.DataFrame(
        {
            "no terms": fold_losses(mcreg.ElasticNet, y, x, alpha=1e9),
            "no fusion": best(mcreg.ElasticNet),
            "one cluster": best(mcreg.MCEN, fusion=1, n_clusters=1),
            "chosen": best(mcreg.MCEN, fusion=1, n_clusters=2),
        }
    )
    differences = losses.sub(losses["chosen"], axis=0)
    expected = {"score": losses.mean(), "difference": differences.mean()}
    expected = pd.DataFrame(expected | {"difference_se": differences.sem()})
    pd.testing.assert_frame_equal(results.evidence.scores, expected, atol=1e-7)


def test_a_baseline_is_followed_to_its_own_best():
    data, truth = mcreg.simulate.mcen_gaussian(p=100, eta=1)
    results = mcreg.mcen(truth.formula, data).fit(fusion=[0, 16], n_clusters=3, cv=5)
    unfused = results.cv_results.query("fusion == 0")["score"]
    assert unfused.min() == results.evidence.scores.loc["no fusion", "score"] < unfused.iloc[-1]
    assert verdicts(results) == (True, True, True)
    assert results.evidence.stability.to_dict() == {1: 1, 2: 1, 3: 1}


def test_no_terms_keeps_the_unpenalized_ones_unfused():
    y, x, _ = clustered(0)
    model = mcreg.MCEN(y, x, penalty_factor={"x1": 0}, adjust="x2")
    found = model.fit([0.1, 0.01], fusion=4, n_clusters=1, cv=FOLDS, tol=1e-9).evidence.scores
    alone = mcreg.ElasticNet(y, x[:, :2], adjust="x2").fit([0, 9], cv=FOLDS, tol=1e-9).cv_results
    assert found.loc["no terms", "score"] == pytest.approx(alone["score"].iloc[1])


@every_model_of_some_family
def test_every_model_has_the_verdicts_that_apply(kind, family, tmp_path):
    y, x, _ = of_family(family, 0, n=200, r=4)
    model = kind(y, x, family=family)
    assert model.fit(**FIXED[kind]).evidence is None
    results = model.fit(**FIXED[kind] | {"alpha": [0.1, 0.01]})
    fuses = kind in (mcreg.MCEN, mcreg.GroupFusedLasso, mcreg.WeightedFusion)
    names = ["no terms", *["no fusion"] * fuses, *["one cluster"] * (kind is mcreg.MCEN), "chosen"]
    assert results.evidence.scores.index.tolist() == names
    assert results.evidence.terms_help is True
    assert isinstance(results.evidence.fusion_helps, bool if fuses else type(None))
    assert results.evidence.clusters_stable is (False if kind is mcreg.MCEN else None)
    assert hasattr(results.evidence, "stability") == (kind is mcreg.MCEN)
    assert str(results.summary()).splitlines()[2].startswith("The selected terms improve")
    results.save(tmp_path / "model")
    loaded = mcreg.load(tmp_path / "model")
    assert verdicts(loaded) == verdicts(results)
    pd.testing.assert_frame_equal(loaded.evidence.scores, results.evidence.scores)


def test_verdicts_are_none_for_parts_that_were_left_out():
    y, x, labels = clustered(0)
    assert verdicts(mcreg.MCEN(y, x, clusters=labels).fit(cv=5))[2] is None
    assert verdicts(mcreg.MCEN(y, x).fit(fusion=0, n_clusters=2)) == (True, None, True)
    assert verdicts(mcreg.MCEN(y, x).fit(n_clusters=6)) == (True, None, False)
    assert verdicts(mcreg.MCEN(y, x, penalty_factor=[0] * 8).fit(1, n_clusters=2))[0] is None


@pytest.mark.parametrize("seed", range(4))
def test_noise_with_correlated_errors_has_no_verdict_in_its_favour(seed):
    results = mcreg.MCEN(*noise(seed)).fit(n_clusters=2)
    assert verdicts(results) == (False, False, False)
    assert "no evidence" in repr(results.evidence)


def test_many_responses_that_each_choose_do_not_add_up_their_luck():
    rng = np.random.default_rng(0)
    model = mcreg.ElasticNet(rng.normal(size=(60, 200)), rng.normal(size=(60, 20)))
    evidence = model.fit(per_response=True).evidence
    lead = evidence.scores.loc["no terms"]
    assert lead["difference"] > 2.9 * stats.t.ppf(0.9, 9) * lead["difference_se"]  # for one choice
    assert evidence.terms_help is False


def test_a_plain_gain_in_one_response_is_not_hidden_by_erratic_others():
    rng = np.random.default_rng(2)
    null = rng.uniform(0.5, 1.5, (10, 6))
    leader, shares = null + rng.normal(0, 0.4, (10, 6)), np.full((10, 6), 0.1)
    leader += (null - leader).mean(axis=0)
    assert not beats_no_terms(null, leader * 0.95, shares)
    leader[:, 0] = null[:, 0] / 2
    assert stats.ttest_rel(null.mean(axis=1), leader.mean(axis=1)).statistic < 2
    assert beats_no_terms(null, leader, shares)


def test_halves_that_agree_on_unrelated_responses_make_no_clusters():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 12))
    results = mcreg.MCEN(x @ rng.normal(size=(12, 6)) + noise(1, 3000)[0], x).fit(n_clusters=2)
    assert results.evidence.stability.min() > 0.9
    assert results.evidence.clusters_stable is False
    assert "tightness" in repr(results.evidence)
    assert "not to be relied on" in results.plot_clusters(Figure().subplots()).axes[0].get_title()


@pytest.mark.parametrize("family", FAMILIES)
def test_true_clusters_are_stable_and_a_forced_split_is_less_so(family):
    y, x, _ = of_family(family, 1, n=300, r=8)
    model = mcreg.MCEN(with_holes(y, 0, 0.05), x, family=family)
    assert model.fit(n_clusters=2, fusion=1, cv=3).evidence.clusters_stable
    assert model.fit(n_clusters=4, fusion=1, cv=3).evidence.stability.min() < 0.9


def test_the_tightness_of_two_clusters_is_scikit_learn_s_silhouette():
    y, x, _ = clustered(0, r=9, n_clusters=4)
    model, labels = mcreg.MCEN(y, x), np.array([0, 1, 1, 1, 0, 1, 1, 0, 0])
    results = model.fit(0.05, fusion=0, n_clusters=9)
    half = mcreg.tuning.halves._HalfFit(results._solution, results._solution, None)
    control = mcreg.solver.kernels.control.Control()
    whole = mcreg.tuning.folds.Fold.final(model._data).sample(model._data, control)
    fits = ((results.fittedvalues - y.mean(axis=0)) / y.std(axis=0)).T
    found = Halves(model._data, [(half, half)]).tightness(whole, labels, np.ones(9))
    assert found == pytest.approx(silhouette_score(fits, labels))
    labels[1] = 2  # which then counts as 0
    own = (silhouette_samples(fits, labels == each)[labels == each].sum() for each in (0, 1))
    found = Halves(model._data, [(half, half)]).tightness(whole, labels, np.ones(9))
    assert found == pytest.approx(sum(own) / 9)


def test_one_fold_can_tell_nothing():
    model, pair = mcreg.MCEN(*clustered(0)[:2]), [(np.arange(40), np.arange(40, 60))]
    results = model.fit(cv=pair, n_clusters=2)
    assert verdicts(results) == (False, False, False)
    assert "one fold cannot tell" in repr(results.evidence)
    with pytest.raises(ValueError, match="rule='simplest' needs at least 2 folds"):
        model.fit(cv=pair, rule="simplest")


def test_evidence_does_not_depend_on_the_cores():
    model = mcreg.MCEN(*clustered(0, noise=3)[:2])
    one, two = (model.fit(n_clusters=3, n_jobs=jobs).evidence for jobs in (1, 2))
    assert one.scores.equals(two.scores)
    assert one.stability.equals(two.stability)


@pytest.mark.parametrize("options", [{}, {"adjust": "x1"}, {"adaptive": True}], ids=str)
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_simplest_fit_of_noise_has_no_terms(family, options):
    y, x = noise(1)
    model = mcreg.MCEN(y if family == "gaussian" else y > 0, x, family=family, **options)
    results = model.fit(rule="simplest", cv=5)
    assert not results.params.drop(["Intercept", options.get("adjust")], errors="ignore").any(
        axis=None
    )
    assert results.tuning["fusion"] == 0
    assert model.fit(**results.tuning).params.equals(results.params)


@pytest.mark.parametrize("seed", range(3))
def test_the_simplest_rule_takes_the_largest_alpha_within_its_margin(seed):
    (y, x, _), alphas = clustered(seed, p=20), np.geomspace(0.5, 0.01, 12)
    results = mcreg.ElasticNet(y, x).fit(alphas, cv=FOLDS, rule="simplest", tol=1e-9)
    losses = pd.DataFrame({a: fold_losses(mcreg.ElasticNet, y, x, alpha=a) for a in alphas})
    behind = losses.sub(losses[losses.mean().idxmin()], axis=0)
    is_as_good = behind.mean() <= 1.5 * stats.t.ppf(0.9, 5) * behind.sem()
    assert_allclose(results.tuning["alpha"], alphas[is_as_good].max())


def test_the_simplest_rule_keeps_fusion_only_if_it_helps():
    y, x, _ = clustered(0, n=1000)
    assert mcreg.MCEN(y, x).fit().tuning["fusion"] > 0
    assert mcreg.MCEN(y, x).fit(rule="simplest").tuning["fusion"] == 0
    data, truth = mcreg.simulate.mcen_gaussian(p=60)
    results = mcreg.mcen(truth.formula, data).fit(rule="simplest", n_clusters=[3, 15])
    assert verdicts(results) == (True, True, True)


def test_a_rule_that_gives_up_some_of_the_lead_keeps_the_verdict():
    data, truth = mcreg.simulate.mcen_gaussian(n=200, p=12, eta=0.5, random_state=1)
    results = mcreg.mcen(truth.formula, data).fit(n_clusters=3, fusion=[0, 4], rule="1se")
    lead = results.evidence.scores.loc["no fusion"]
    assert 0 < lead["difference"] < 2 * lead["difference_se"]
    assert results.evidence.fusion_helps


def test_one_cluster_is_a_fused_one():
    model = mcreg.MCEN(*clustered(0)[:2])
    scores = model.fit(fusion=[0, 1], n_clusters=2, tol=1e-9).evidence.scores["score"]
    expected = model.fit(fusion=1, n_clusters=1, tol=1e-9).cv_results["score"].min()
    assert scores["no fusion"] < scores["one cluster"] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:Constant in the data")
def test_the_sentences_describe_the_fit():
    y, x, _ = clustered(0, n=1000)
    simplest = repr(mcreg.MCEN(y, x).fit(rule="simplest").evidence)
    assert "the chosen fit has none" in simplest
    assert "To look for some, use rule='min'" in simplest
    assert "has none" not in repr(mcreg.MCEN(y, x).fit([8, 9], fusion=1, n_clusters=2).evidence)
    model = mcreg.MCEN(np.column_stack([y, np.ones(1000)]), x)
    assert "The 2 clusters are stable" in repr(model.fit(fusion=1, n_clusters=2).evidence)
    assert "the responses form one" in repr(model.fit(fusion=1, n_clusters=1).evidence)
    mirrored = mcreg.MCEN(y[:, [0, 2]] * [1, -1], x).fit(n_clusters=2)
    assert "The responses y1 and y2 mirror each other" in str(mirrored.summary())
