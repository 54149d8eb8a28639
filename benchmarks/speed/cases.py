"""The problems that every solver gets, and their objective. It needs only NumPy and SciPy."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import expit

N_ALPHAS = 50


@dataclass(frozen=True)
class Shape:
    n: int
    p: int
    r: int
    active: int  # predictors for each cluster
    family: str = "gaussian"
    density: float = 1.0
    n_clusters: int = 3

    def __str__(self):
        return f"({self.n:,} \N{MULTIPLICATION SIGN} {self.p:,}, {self.r})"


SHAPES = {
    "paper": Shape(100, 300, 15, 10),
    "wide": Shape(200, 20_000, 12, 10),
    "mid": Shape(1592, 608, 18, 20),
    "tall": Shape(100_000, 200, 50, 30),
    "binary": Shape(2000, 200, 12, 20, "binomial"),
    "Poisson": Shape(2000, 200, 12, 20, "poisson"),
    "sparse": Shape(10_000, 20_000, 10, 30, density=0.005),
}
# Of the linear predictor. Gaussian noise has 1.
SIGNAL_SPREAD = {"gaussian": 2.0, "binomial": 2.0, "poisson": 0.7}
SIGNAL_SPREAD |= {"ordinal": 2.0, "negative_binomial": 0.7}


@dataclass(frozen=True, eq=False)
class Case:
    """Columns have unit variance, as do Gaussian responses. All but sparse ones are centred."""

    x: np.ndarray
    y: np.ndarray
    clusters: np.ndarray
    family: str
    selection: str = "separate"

    @staticmethod
    def draw(shape, selection="separate"):
        rng = np.random.default_rng(0)
        x, clusters = _predictors(shape, rng), np.arange(shape.r) * shape.n_clusters // shape.r
        coef = np.zeros((shape.p, shape.r))
        for cluster in np.unique(clusters):
            members = np.flatnonzero(clusters == cluster)
            shared = rng.choice([-1, 1], shape.active) * rng.uniform(0.5, 1.5, shape.active)
            terms = rng.choice(shape.p, shape.active, replace=False)
            coef[np.ix_(terms, members)] = np.outer(shared, rng.uniform(0.8, 1.2, len(members)))
        linear = x @ coef
        linear = (linear - linear.mean(axis=0)) * SIGNAL_SPREAD[shape.family] / linear.std()
        if shape.family == "gaussian":
            y = _standardized(linear + rng.standard_normal(linear.shape))
        elif shape.family == "binomial":
            y = rng.binomial(1, expit(linear))
        elif shape.family == "ordinal":
            y = np.digitize(linear + rng.logistic(size=linear.shape), [-2.5, -0.8, 0.8, 2.5])
        elif shape.family == "negative_binomial":  # with a dispersion of 0.5
            y = rng.poisson(np.exp(linear + 0.5) * rng.gamma(2, 0.5, linear.shape))
        else:
            y = rng.poisson(np.exp(linear + 0.5))
        return Case(x, np.asfortranarray(y, dtype=float), clusters, shape.family, selection)

    @property
    def is_joint(self):
        return self.selection == "joint"

    @property
    def is_sparse(self):
        return sparse.issparse(self.x)

    @property
    def needs_intercept(self):
        return self.is_sparse or self.family != "gaussian"

    @property
    def is_tall(self):
        """Whether one Gram matrix can stand in for the rows."""
        return not self.needs_intercept and self.x.shape[0] > self.x.shape[1]

    @cached_property
    def alphas(self):
        n, p = self.x.shape
        top = self._sizes(self.x.T @ (self.y - self.y.mean(axis=0)) / n).max()
        return top * np.geomspace(1, 0.05 if n < p else 0.01, N_ALPHAS)

    def corner(self):
        """A small case of the same kind, to compile and import on."""
        rows = 60 if self.is_tall else 30 if not self.is_sparse else 3000
        x = self.x[:rows, :40]
        x = x if self.is_sparse else np.asfortranarray(x)
        return replace(self, x=x, y=np.asfortranarray(self.y[:rows, :3]), clusters=np.zeros(3))

    def objectives(self, path):
        """`path` has the intercepts and the slopes, terms by responses, at each alpha."""
        values = []
        for alpha, (intercepts, slopes) in zip(self.alphas, path, strict=True):
            slopes = slopes.toarray() if sparse.issparse(slopes) else slopes
            penalty = self._sizes(slopes).sum() * (self.y.shape[1] if self.is_joint else 1)
            values.append(self._loss(intercepts, slopes) + alpha * penalty)
        return np.array(values)

    def _sizes(self, table):
        return np.sqrt(np.mean(table**2, axis=1)) if self.is_joint else np.abs(table)

    @cached_property
    def _products(self):
        return self.x.T @ self.x / len(self.x), self.x.T @ self.y / len(self.x)

    def _loss(self, intercepts, slopes):
        """Half the mean deviance, summed over the responses."""
        if self.is_tall:
            xx, xy = self._products
            explained = np.sum(slopes * (2 * xy - xx @ slopes))
            return (self.y.shape[1] + np.sum(np.square(intercepts)) - explained) / 2
        used, y = np.flatnonzero(slopes.any(axis=1)), self.y
        linear = intercepts + self.x[:, used] @ slopes[used]
        if self.family == "gaussian":
            losses = (y - linear) ** 2 / 2
        elif self.family == "binomial":
            losses = np.logaddexp(0, linear) - y * linear
        else:
            losses = np.exp(linear) - y + y * (np.log(np.maximum(y, 1)) - linear)
        return losses.mean(axis=0).sum()


def _standardized(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


def _predictors(shape, rng):
    """AR(0.5) if dense. Sparse ones are independent and positive, as counts of words are."""
    if shape.density < 1:
        count = round(shape.density * shape.n * shape.p)
        cells = rng.integers(shape.n, size=count), rng.integers(shape.p, size=count)
        x = sparse.csc_matrix((rng.exponential(size=count), cells), shape=(shape.n, shape.p))
        variances = np.ravel(x.power(2).mean(axis=0)) - np.ravel(x.mean(axis=0)) ** 2
        return sparse.csc_matrix(x @ sparse.diags(variances**-0.5))
    x = rng.standard_normal((shape.p, shape.n))
    for j in range(1, shape.p):
        x[j] = 0.5 * x[j - 1] + np.sqrt(0.75) * x[j]
    return _standardized(x.T)
