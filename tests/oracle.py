"""The objective restated in CVXPY. Shares no code with mcreg."""

import warnings

import cvxpy as cp
import numpy as np


class Oracle:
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
        penalty_factor=1.0,
        intercept=True,
        standardize=True,
        standardize_endog=True,
    ):
        (n, p), r = x.shape, y.shape[1]
        self.intercept = intercept
        x, self.x_scale = _scaled(x, intercept, standardize)
        y, self.y_scale = _scaled(y, intercept, standardize_endog)
        labels = np.arange(r) if clusters is None else np.asarray(clusters)
        members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        factor = np.asarray(penalty_factor, dtype=float)
        factor = np.broadcast_to(factor if factor.ndim == 2 else factor.reshape(-1, 1), (p, r))

        self.coef = coef = cp.Variable((p, r))
        value = cp.sum_squares(y - x @ coef) / (2 * n)
        for cluster in members:
            if fusion and len(cluster) > 1:
                deviations = np.eye(len(cluster)) - 1 / len(cluster)
                value += fusion / n * cp.sum_squares(x @ coef[:, cluster] @ deviations)
        if selection == "separate":
            sparse_part = cp.sum(cp.multiply(factor, cp.abs(coef)))
        else:
            groups = members if selection == "cluster" else [np.arange(r)]
            sparse_part = sum(
                np.sqrt(len(group)) * factor[:, 0] @ cp.norm(coef[:, group], 2, axis=1)
                for group in groups
            )
        ridge_part = cp.sum_squares(cp.multiply(np.sqrt(factor), coef)) / 2
        self.value = value + alpha * (l1_ratio * sparse_part + (1 - l1_ratio) * ridge_part)

    def minimum(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of reduced accuracy, at tolerances far below ours
            cp.Problem(cp.Minimize(self.value)).solve(
                cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11
            )
        return self.value.value

    def at(self, results):
        slopes = results.params.to_numpy()[int(self.intercept) :]
        self.coef.value = slopes * self.x_scale[:, None] / self.y_scale
        return self.value.value


def _scaled(values, centre, standardize):
    values = values - centre * values.mean(axis=0)
    scale = np.sqrt((values**2).mean(axis=0)) if standardize else np.ones(values.shape[1])
    return values / scale, scale
