"""Simulated data for the tests."""

import numpy as np
import pandas as pd


def clustered(seed, n=60, p=8, r=6, n_clusters=2, noise=1.0, rho=0.5):
    """Responses that share sparse coefficients by cluster, in mixed units and off-centre."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p))
    for j in range(1, p):
        x[:, j] = rho * x[:, j - 1] + np.sqrt(1 - rho**2) * x[:, j]
    labels = np.arange(r) % n_clusters
    centres = np.zeros((p, n_clusters))
    for centre in centres.T:
        active = rng.choice(p, min(p, 3), replace=False)
        centre[active] = rng.choice([-1, 1], len(active)) * rng.uniform(0.7, 1.5, len(active))
    coef = centres[:, labels] * rng.uniform(0.8, 1.2, (p, r))
    y = x @ coef + noise * rng.standard_normal((n, r))
    x = x * rng.uniform(0.5, 2, p) + rng.normal(size=p)
    return y * rng.uniform(0.7, 1.4, r) + rng.normal(size=r), x, labels


def table(seed=0, n=80):
    """A frame with responses a, b, c and predictors of several kinds."""
    y, x, _ = clustered(seed, n, p=3, r=3)
    rng = np.random.default_rng(seed + 1)
    site = rng.choice(["north", "south", "west"], n)
    y += (site == "west")[:, None]
    return pd.DataFrame(
        {
            **dict(zip("abc", y.T, strict=True)),
            "x1": x[:, 0],
            "x2": x[:, 1],
            "dose": np.exp(x[:, 2] / 3),
            "site": site,
            "grade": rng.integers(1, 4, n),
        }
    )


def same_partition(labels, others):
    labels, others = np.asarray(labels), np.asarray(others)
    return np.array_equal(labels[:, None] == labels, others[:, None] == others)


FAMILIES = ["gaussian", "binomial", "poisson"]


def of_family(family, seed, n=60, p=8, r=6, density=1.0, offset=0.0):
    """As `clustered`, with unlike intercepts and only a `density` share of x not zero."""
    rng = np.random.default_rng([seed, 1])
    x = clustered(seed, n, p, r)[1]
    x *= (rng.random((n, p)) < density) | np.eye(n, p, dtype=bool)
    labels = np.arange(r) % 2
    centres = rng.choice([-0.6, 0.6], (p, 2)) * (rng.random((p, 2)) < 4 / p)
    coef = centres[:, labels] * rng.uniform(0.7, 1.3, (p, r))
    spread = np.where(x.any(axis=0), x.std(axis=0), 1)
    linear = np.clip((x - x.mean(axis=0)) / spread @ coef, -4, 4) + rng.uniform(-0.7, 0.7, r)
    linear += np.reshape(offset, (n, -1)) if np.ndim(offset) else offset
    if family == "gaussian":
        y = linear + rng.standard_normal((n, r))
    elif family == "binomial":
        y = rng.random((n, r)) < 1 / (1 + np.exp(-1.5 * linear))
    elif family == "ordinal":
        y = 1 + np.digitize(1.5 * linear + rng.logistic(size=(n, r)), [-1.5, 0, 1])
    elif family == "negative_binomial":
        y = rng.poisson(np.exp(linear + 1.5) * rng.gamma(1.5, 1 / 1.5, (n, r)))
    else:
        y = rng.poisson(np.exp(linear + 0.5))
    return y.astype(float), x, labels


MIXED = ["gaussian", "ordinal", "negative_binomial", "binomial", "poisson", "ordinal"]


def of_families(families, seed, **shape):
    """As `of_family`, with one for each response."""
    drawn = {name: of_family(name, seed, r=len(families), **shape) for name in families}
    y = np.column_stack([drawn[name][0][:, k] for k, name in enumerate(families)])
    return y, *drawn[families[0]][1:]


def with_holes(y, seed, share=0.2):
    """Some cells missing, but no whole row."""
    holes = np.random.default_rng([seed, 2]).random(y.shape) < share
    return np.where(holes & ~holes.all(axis=1, keepdims=True), np.nan, y)


def family_table(family, seed=0, n=80):
    """Responses a, b, c of a family, with predictors x1, x2, site and columns `w` and `size`."""
    rng = np.random.default_rng([seed, 4])
    size = rng.uniform(0.5, 3, n)
    y, x, _ = of_family(family, seed, n, p=2, r=3, offset=np.log(size))
    data = pd.DataFrame(np.hstack([y, x]), columns=["a", "b", "c", "x1", "x2"])
    data = data.assign(site=rng.choice(["north", "south", "west"], n), size=size)
    return data.assign(w=rng.integers(1, 4, n)).set_axis(np.arange(n)[::-1] + 100)


# Arguments of `weighted_case`: tall and wide data of each family, and with missing cells.
WEIGHTED_CASES = [(family, n, p, False) for family in FAMILIES for n, p in [(50, 7), (20, 24)]]

WEIGHTED_CASES += [("gaussian", 50, 7, True), ("gaussian", 20, 24, True)]


def weighted_case(family, n, p, holes):
    """Two responses, their predictors, and options with weights, offsets and penalty factors."""
    rng = np.random.default_rng(0)
    options = {"weights": rng.uniform(0.3, 3, n), "offset": rng.normal(0, 0.3, n)}
    options |= {"family": family, "penalty_factor": rng.uniform(0.5, 2, p)}
    y, x, _ = of_family(family, 0, n, p, r=2, density=0.8)
    return with_holes(y, 0) if holes else y, x, options


def bent_table(family="gaussian", seed=0, n=200):
    """Responses a, b, c that bend in u, rise in x, differ by site, and have the product of v and x.

    `noise` has no effect, and `size` is an exposure.
    """
    rng = np.random.default_rng([seed, 5])
    u, v, x, noise = rng.uniform(-2, 2, (4, n))
    site, size = rng.choice(["north", "south", "west"], n), rng.uniform(0.5, 3, n)
    signal = 0.6 * (u**2 - 4 / 3) + 0.6 * x + 0.5 * v * x + 0.8 * (site == "west")
    linear = signal[:, None] * [1.0, 0.8, -0.7]
    if family == "gaussian":
        y = (linear + 0.4 * rng.standard_normal((n, 3))) * [1, 10, 0.1] + [0, 100, 5]
    elif family == "binomial":
        y = rng.random((n, 3)) < 1 / (1 + np.exp(-2 * linear))
    else:
        y = rng.poisson(size[:, None] * np.exp(0.6 * linear + 1))
    columns = {"u": 5 * u + 20, "v": v, "x": x, "noise": noise, "site": site, "size": size}
    return pd.DataFrame(y.astype(float), columns=list("abc")).assign(**columns)


BENT = "a + b + c ~ u + v + x + noise + site"
