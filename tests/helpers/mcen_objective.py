"""The objective restated in CVXPY. Shares no code with mcreg."""

import warnings

import cvxpy as cp
import numpy as np
from scipy.special import gammaln

from tests.helpers.likelihoods import common_scale_of

LOSSES = {
    "gaussian": lambda y, linear: cp.square(y - linear) / 2,
    "binomial": lambda y, linear: cp.logistic(linear) - cp.multiply(y, linear),
    # Each cone is scaled to its count, without which CVXPY misses the minimum for large ones.
    "poisson": lambda y, linear: (
        cp.multiply(y + 1, cp.exp(linear - np.log1p(y))) - cp.multiply(y, linear)
    ),
}


def negative_binomial_loss(y, linear, dispersion):
    """Without log(y!), as the Poisson's is."""
    size = 1 / dispersion
    rise = gammaln(y + size) - gammaln(size) - y * np.log(size)
    return cp.multiply(y + size, cp.logistic(linear - np.log(size))) - cp.multiply(y, linear) - rise


def ordinal_loss(y, weights, linear, thresholds):
    """The weighted sum. `thresholds` are those between the levels that have weight."""
    total, last = 0, thresholds.size
    for c, level in enumerate(np.unique(y[weights > 0])):
        own = np.flatnonzero((y == level) & (weights > 0))
        if c < last:
            total += weights[own] @ cp.logistic(linear[own] - thresholds[c])
        if c > 0:
            total += weights[own] @ cp.logistic(thresholds[c - 1] - linear[own])
        if 0 < c < last:
            total -= weights[own].sum() * cp.log(1 - cp.exp(thresholds[c - 1] - thresholds[c]))
    return total


class Oracle:
    """`dispersion` is held fixed. The null model of the `common_scale` estimates its own."""

    def __init__(
        self,
        y,
        x,
        *,
        alpha,
        fusion=0.0,
        clusters=None,
        l1_ratio=1.0,
        selection="separate",
        family="gaussian",
        weights=1.0,
        offset=0.0,
        penalty_factor=1.0,
        intercept=True,
        fuse_intercept=False,
        standardize=True,
        standardize_endog=True,
        adjust=(),
        signs=1,
        common_scale=False,
        dispersion=None,
    ):
        (n, p), r = x.shape, y.shape[1]
        self.intercept = intercept
        weights = np.where(np.isnan(y), 0, _table(weights, n, r))
        row_weights = weights.sum(axis=1) / np.count_nonzero(weights, axis=1)
        row_weights = (row_weights / row_weights.sum())[:, None]
        weights = weights / weights.sum(axis=0)
        y, offset = np.nan_to_num(y), _table(offset, n, r)
        self.adjust = adjust = list(adjust)
        self.given_x, self.base = (
            x,
            np.column_stack([np.ones(n)[:, None][:, :intercept], x[:, adjust]]),
        )
        x, self.x_scale = _scaled(x, row_weights, self.base, standardize, adjust)
        self.y_fit, self.y_scale = np.zeros((n, r)), np.ones(r)
        families = np.broadcast_to(family, r)
        own = families == "gaussian"
        y, offset = y - own * offset, ~own * offset
        for k in np.flatnonzero(own) if standardize_endog else []:
            scaled, (self.y_scale[k],) = _scaled(y[:, [k]], weights[:, [k]], self.base, True)
            self.y_fit[:, k], y[:, k] = y[:, k] - scaled[:, 0] * self.y_scale[k], scaled[:, 0]
        labels = np.arange(r) if clusters is None else np.asarray(clusters)
        members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        factor = _table(penalty_factor, p, r)

        self.x, self.y, self.offset, self.family = x, y, offset, family
        self.weights, self.row_weights, self.factor = weights, row_weights, factor
        self.coef = coef = cp.Variable((p, r))
        self.level = cp.Variable((1 + len(adjust), r))
        centred = self.given_x[:, adjust] - intercept * row_weights.T @ self.given_x[:, adjust]
        self.free = np.column_stack([np.full(n, float(intercept)), centred])
        linear = x @ coef + self.free @ self.level
        self.link_scale, loss_weights = np.ones((2, r))
        for k in np.flatnonzero(~own) if common_scale else []:
            self.link_scale[k], loss_weights[k] = common_scale_of(
                families[k], y[:, k], weights[:, k], offset[:, k], self.base
            )
        linear, weights = linear @ np.diag(self.link_scale) + offset, weights * loss_weights
        value, self.thresholds = 0, {}
        for name in filter(LOSSES.__contains__, dict.fromkeys(families)):
            own = np.flatnonzero(families == name)
            value += cp.sum(cp.multiply(weights[:, own], LOSSES[name](y[:, own], linear[:, own])))
        for k in np.flatnonzero(families == "negative_binomial"):
            value += weights[:, k] @ negative_binomial_loss(y[:, k], linear[:, k], dispersion[k])
        for k in np.flatnonzero(families == "ordinal"):
            self.thresholds[k] = cp.Variable(len(np.unique(y[weights[:, k] > 0, k])) - 1)
            value += ordinal_loss(y[:, k], weights[:, k], linear[:, k], self.thresholds[k])
        fused = x @ coef + fuse_intercept * self.free[:, :1] @ self.level[:1]
        fused = cp.multiply(np.sqrt(row_weights), fused) @ np.diag(np.broadcast_to(signs, r))
        for cluster in members:
            if fusion and len(cluster) > 1:
                deviations = np.eye(len(cluster)) - 1 / len(cluster)
                value += fusion * cp.sum_squares(fused[:, cluster] @ deviations)
        if selection == "separate":
            sparse_part = cp.sum(cp.multiply(factor, cp.abs(coef)))
        else:
            groups = members if selection == "cluster" else [np.arange(r)]
            sparse_part = sum(
                np.sqrt(len(group)) * factor[:, group[0]] @ cp.norm(coef[:, group], 2, axis=1)
                for group in groups
            )
        ridge_part = cp.sum_squares(cp.multiply(np.sqrt(factor), coef)) / 2
        self.value = value + alpha * (l1_ratio * sparse_part + (1 - l1_ratio) * ridge_part)

    def minimum(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of reduced accuracy, at tolerances far below ours
            cp.Problem(cp.Minimize(self.value)).solve(
                cp.CLARABEL,
                tol_gap_abs=1e-11,
                tol_gap_rel=1e-11,
                tol_feas=1e-11,
                max_step_fraction=0.9,  # longer steps stall on exponential cones
                direct_solve_method="qdldl",  # faster than the default on problems this small
            )
        return self.value.value

    def at(self, results):
        params = results.params.to_numpy()
        slopes = params[int(self.intercept) :]
        scale = self.y_scale * self.link_scale
        for k, thresholds in self.thresholds.items():
            thresholds.value = results.thresholds[results.params.columns[k]].to_numpy()
        self.coef.value = slopes * self.x_scale[:, None] / scale
        self.coef.value[self.adjust] = 0
        linear = (params[:1] * self.intercept + self.given_x @ slopes - self.y_fit) / scale
        self.level.value = np.linalg.lstsq(
            self.free, linear - self.x @ self.coef.value, rcond=None
        )[0]
        return self.value.value


def assert_optimal(results, oracle, rtol=1e-9):
    """`rtol` is for the objective that is reported, not for its distance from the minimum."""
    reached = oracle.at(results)
    assert results.converged
    np.testing.assert_allclose(results.objective, reached, rtol=rtol)
    np.testing.assert_allclose(reached, oracle.minimum(), rtol=1e-6)


def _table(values, n_rows, n_columns):
    values = np.asarray(values, dtype=float)
    return np.broadcast_to(
        values if values.ndim == 2 else values.reshape(-1, 1), (n_rows, n_columns)
    )


def residuals_on(base, values, weights=1.0):
    root = np.sqrt(np.reshape(weights, (-1, 1)))
    return values - base @ np.linalg.lstsq(root * base, root * values, rcond=None)[0]


def _scaled(values, weights, base, standardize, adjust=()):
    values = residuals_on(base, values, weights)
    scale = np.sqrt(np.sum(weights * values**2, axis=0)) ** standardize
    values[:, list(adjust)], scale[list(adjust)] = 0, 1
    return values / scale, scale
