"""The other estimators' objectives, restated from their definitions. Shares no code with mcreg."""

from itertools import combinations

import cvxpy as cp
import numpy as np
from scipy import stats
from scipy.special import expit

from tests.helpers.mcen_objective import Oracle

MEANS = {"gaussian": lambda linear: linear, "binomial": expit, "poisson": np.exp}
VARIANCES = {"gaussian": np.ones_like, "binomial": lambda m: m * (1 - m), "poisson": lambda m: m}


def within(groups):
    return sorted({pair for group in groups for pair in combinations(sorted(group), 2)})


def group_fused(
    y,
    x,
    *,
    alpha,
    fusion_ratio,
    groups,
    pairs,
    power=None,
    marginal=False,
    cell_weight=1,
    **options,
):
    """`groups` and `pairs` hold positions. `power` is one number, or two: of groups, of pairs."""
    oracle = Oracle(y, x, alpha=0, **{"standardize_endog": False} | options)
    coef, factor, r = oracle.coef, oracle.factor[:, 0], y.shape[1]
    first = None if power is None else _first_estimate(oracle, marginal)
    power, of_pairs = power if isinstance(power, tuple) else (power, power)
    for group in {frozenset(each) for each in (range(r), *groups, *np.arange(r)[:, None])}:
        cells = sorted(group)
        weights = np.sqrt(len(cells))
        if power is not None:
            weights = np.linalg.norm(first[:, cells], axis=1) ** -power
        weights = weights * (cell_weight if len(cells) == 1 else 1)
        norms = cp.norm(coef[:, cells], 2, axis=1) if len(cells) > 1 else cp.abs(coef[:, cells[0]])
        oracle.value += alpha * (1 - fusion_ratio) * (factor * weights) @ norms
    if len(pairs):
        ends, others = np.transpose(pairs)
        weights = 1 if power is None else np.abs(first[:, ends] - first[:, others]) ** -of_pairs
        gaps = cp.abs(coef[:, ends] - coef[:, others])
        oracle.value += alpha * fusion_ratio * cp.sum(cp.multiply(factor[:, None] * weights, gaps))
    return oracle


def _first_estimate(oracle, marginal):
    n, p = oracle.x.shape
    ones = np.ones((n, int(oracle.intercept)))
    estimates = np.empty(oracle.coef.shape)
    for k in range(estimates.shape[1]):
        null, variance = _newton(oracle, k, ones, np.zeros(ones.shape[1]), 0, steps=30)
        if marginal:
            for j in range(p):
                columns, start = np.hstack([ones, oracle.x[:, [j]]]), np.append(null, 0)
                estimates[j, k] = _newton(oracle, k, columns, start, 0, steps=1)[0][-1]
        else:
            ridge = 1e-3 * variance * (oracle.family != "gaussian")
            ridges = np.append(0 * null, ridge * np.sum(oracle.row_weights * oracle.x**2, axis=0))
            columns, start = np.hstack([ones, oracle.x]), np.append(null, np.zeros(p))
            estimates[:, k] = _newton(oracle, k, columns, start, ridges, steps=60)[0][-p:]
    return estimates


def _newton(oracle, k, columns, coef, ridges, steps):
    """The coefficients, and the mean variance of the response under them."""
    weights, offset = oracle.weights[:, k], np.broadcast_to(oracle.offset, oracle.y.shape)[:, k]
    for _ in range(steps):
        mean = MEANS[oracle.family](columns @ coef + offset)
        curvature = weights * VARIANCES[oracle.family](mean)
        hessian = columns.T * curvature @ columns + np.eye(len(coef)) * ridges
        gradient = columns.T @ (weights * (oracle.y[:, k] - mean)) - ridges * coef
        step = np.linalg.solve(hessian, gradient)
        coef = coef + step / max(1, np.abs(columns @ step).max() / 3 * (steps > 1))
    return coef, curvature.sum()


def tree_lasso(y, x, *, alpha, tree, **options):
    oracle, r = Oracle(y, x, alpha=0, **options), y.shape[1]

    def add(node, inherited):
        height, leaves = 0, [node]
        if node >= r:
            left, right, height, _ = tree[node - r]
            height /= tree[-1, 2]
            leaves = add(int(left), inherited * height) + add(int(right), inherited * height)
        norms = cp.norm(oracle.coef[:, leaves], 2, axis=1)
        oracle.value += alpha * inherited * (1 - height) * oracle.factor[:, 0] @ norms
        return leaves

    add(2 * r - 2, 1.0)
    return oracle


def correlations(x, weights):
    covariance = np.cov(x.T, aweights=np.ravel(weights))
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


def weighted_fusion(y, x, *, alpha, fusion, power=1.0, **options):
    oracle, p = Oracle(y, x, alpha=alpha, **options), x.shape[1]
    terms, others = np.triu_indices(p, 1)
    rho = correlations(x, oracle.row_weights)[terms, others]
    size = np.minimum(np.abs(rho), 0.999)
    contrasts = np.eye(p)[terms] - np.sign(rho)[:, None] * np.eye(p)[others]
    contrasts *= np.sqrt(size**power / (1 - size))[:, None]
    oracle.value += fusion / p * cp.sum_squares(contrasts @ oracle.coef)
    return oracle


def root_matrix(matrix, min_corr=0.0, min_share=0.0, n=None, pvalue=0.05):
    """Steps 1 to 3 of Yu and Li's algorithm, on the whole matrix at once."""
    matrix = np.where(np.abs(matrix) >= min_corr, matrix, 0)
    np.fill_diagonal(matrix, 0)
    if n is not None:
        t = np.abs(matrix) * np.sqrt((n - 2) / (1 - matrix**2))
        matrix[2 * stats.t.sf(t, n - 2) >= pvalue] = 0
    values, vectors = np.linalg.eigh(matrix + np.eye(len(matrix)))
    values[values < max(min_share * len(values), 1e-12)] = 0
    return vectors * np.sqrt(values) @ vectors.T


def clustering_lasso(y, x, *, alpha, min_corr, min_share, **options):
    """The lasso on X T, and the matrix that turns its coefficients into the data's units."""
    plain = Oracle(y, x, alpha=alpha, **options)
    root = root_matrix(correlations(x, plain.row_weights), min_corr, min_share, len(x))
    oracle = Oracle(y, plain.x @ root, alpha=alpha, **options | {"standardize": False})
    return oracle, root / plain.x_scale[:, None]
