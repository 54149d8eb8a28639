"""Each solver's lasso path, in every form that may be its fastest.

A solver takes a case, a tolerance and a `Meter`, within which it does all its work. It returns the
intercepts and slopes at each alpha. Libraries are imported late, since adelie has its own Python.
"""

from functools import partial

import numpy as np
from r_process import r_process
from scipy import linalg, sparse


def mcreg_path(case, tol, meter, fusion=None, is_whole=False):
    """With `is_whole`, the meter also sees the making of the model, which checks and copies."""
    import mcreg

    alphas, options = case.alphas, {"tol": tol, "n_jobs": 1, "progress": False}
    if fusion is None:
        make = partial(mcreg.ElasticNet, case.y, case.x, family=case.family)
    else:
        make = partial(mcreg.MCEN, case.y, case.x, family=case.family, clusters=case.clusters)
        options["fusion"] = fusion
    model = None if is_whole else make()
    with meter:
        path = (model or make()).fit_path(alphas, selection=case.selection, **options)
    if not all(fit.converged for fit in path):
        raise RuntimeError("A fit did not converge.")
    return ((params[0], params[1:]) for params in (fit.params.to_numpy() for fit in path))


def _rows(case):
    """For a solver that takes no Gram matrix: of tall data, p rows that have the same one."""
    if not case.is_tall:
        return case.x, case.y
    n, p = case.x.shape
    factor = linalg.cholesky(case.x.T @ case.x, check_finite=False)
    y = linalg.solve_triangular(factor, case.x.T @ case.y, trans="T", check_finite=False)
    return np.asfortranarray(factor * np.sqrt(p / n)), np.asfortranarray(y * np.sqrt(p / n))


def _alphas(case):
    """The peers' joint penalty lacks the root of the number of responses."""
    return case.alphas * (np.sqrt(case.y.shape[1]) if case.is_joint else 1)


def _by_alpha(intercepts, slopes):
    """From intercepts by response and alpha, and one table of alphas by terms for each response."""
    intercepts, slopes = np.array(intercepts), [sparse.csr_matrix(each) for each in slopes]
    for i in range(intercepts.shape[1]):
        yield intercepts[:, i], sparse.vstack([each[i] for each in slopes]).T


def adelie_rows(case, tol, meter):
    import adelie

    alphas, (p, r) = _alphas(case), (case.x.shape[1], case.y.shape[1])
    options = {"tol": tol, "early_exit": False, "progress_bar": False}
    if case.family != "gaussian":
        options["irls_tol"] = tol
    fit = partial(adelie.grpnet, intercept=case.needs_intercept, **options)
    with meter:
        x, y = _rows(case)
        x = adelie.matrix.sparse(x) if case.is_sparse else adelie.matrix.dense(x)
        if case.is_joint:  # its loss is a mean over the responses
            family = adelie.glm.multigaussian(np.ascontiguousarray(y))
            state = fit(x, family, lmda_path=alphas / r, penalty=np.ones(p))
        else:
            family = getattr(adelie.glm, case.family)
            states = [fit(x, family(column), lmda_path=alphas) for column in y.T]
    if case.is_joint:
        return zip(state.intercepts, (each.reshape(p, r) for each in state.betas), strict=True)
    return _by_alpha([each.intercepts for each in states], [each.betas for each in states])


def adelie_gram(case, tol, meter):
    import adelie

    alphas, n = _alphas(case), len(case.x)
    options = {"tol": tol, "early_exit": False, "progress_bar": False, "rdev_tol": 0}
    with meter:
        gram = adelie.matrix.dense((case.x.T @ case.x).T / n, method="cov")
        pulls = case.y.T @ case.x / n
        states = [adelie.gaussian_cov(gram, each, lmda_path=alphas, **options) for each in pulls]
    return _by_alpha(np.zeros((len(states), len(alphas))), [each.betas for each in states])


def scikit_learn(case, tol, meter, gram=False):
    from sklearn.linear_model import lasso_path

    p, r = case.x.shape[1], case.y.shape[1]
    means = np.zeros(p)
    fit = partial(lasso_path, alphas=_alphas(case), tol=tol, max_iter=100_000, check_input=False)
    with meter:
        if case.is_sparse:
            means = np.ravel(case.x.mean(axis=0))
            fit = partial(fit, X_offset=means, X_scale=np.ones(p))
        x, y = (case.x, case.y) if gram else _rows(case)
        if case.is_joint:
            slopes = fit(x, y, precompute=False)[1]
        elif gram:
            xx, xy = x.T @ x, y.T @ x
            slopes = [fit(x, y[:, k], precompute=xx, Xy=xy[k])[1] for k in range(r)]
        else:
            slopes = [fit(x, column, precompute=False)[1] for column in y.T]
    return _by_alpha([-means @ each for each in slopes], [each.T for each in slopes])


def skglm_path(case, tol, meter):
    from skglm import datafits, penalties, solvers

    alphas, p = _alphas(case), case.x.shape[1]
    options = {"tol": tol, "fit_intercept": case.needs_intercept, "max_iter": 1000}

    def follow(solver, datafit, penalty, x, y):
        coef, fitted = np.zeros((p + case.needs_intercept, *y.shape[1:])), np.zeros_like(y)
        for alpha in alphas:  # both arrays are updated in place, as the next warm start
            coef = solver.solve(x, y, datafit, penalty(alpha), coef, fitted)[0]
            yield coef.copy()

    if case.is_joint:
        parts = solvers.MultiTaskBCD(**options), datafits.QuadraticMultiTask(), penalties.L2_1
    elif case.family == "gaussian":
        parts = solvers.AndersonCD(**options), datafits.Quadratic(), penalties.L1
    else:
        datafit = datafits.Logistic() if case.family == "binomial" else datafits.Poisson()
        parts = solvers.ProxNewton(**options), datafit, penalties.L1
    with meter:
        x, y = _rows(case)
        if case.is_joint:
            paths = np.array(list(follow(*parts, x, y))).transpose(2, 0, 1)
        else:
            y = 2 * y - 1 if case.family == "binomial" else y
            paths = [np.array(list(follow(*parts, x, column))) for column in y.T]
    return _by_alpha([each[:, p:].sum(axis=1) for each in paths], [each[:, :p] for each in paths])


def glmnet(case, tol, meter, form="naive"):
    alphas, (p, r) = _alphas(case), (case.x.shape[1], case.y.shape[1])
    family = "mgaussian" if case.is_joint else case.family
    arguments = "paths", family, form, tol, int(case.needs_intercept), int(case.is_tall)
    steps, responses, terms, values = r_process(case).run(alphas, meter, *arguments).reshape(4, -1)
    places = (steps * (p + 1) + terms).astype(int), responses.astype(int)
    table = sparse.csr_matrix((values, places), shape=(len(alphas) * (p + 1), r))
    tables = (table[i * (p + 1) : (i + 1) * (p + 1)] for i in range(len(alphas)))
    return ((each[0].toarray()[0], each[1:]) for each in tables)


def forms(peer, case):
    """A peer's solvers for the case by name, the likely fastest first."""
    is_lasso = case.family == "gaussian" and not case.is_joint
    has_gram = is_lasso and case.is_tall
    if peer == "adelie":
        return ({"Gram": adelie_gram} if has_gram else {}) | {"rows": adelie_rows}
    if peer == "glmnet":
        covariance = {"covariance": partial(glmnet, form="covariance")} if is_lasso else {}
        return {"naive": glmnet} | covariance
    if peer == "skglm":
        return {"rows": skglm_path}
    if case.family != "gaussian":  # it has no path for these
        return {}
    return ({"Gram": partial(scikit_learn, gram=True)} if has_gram else {}) | {"rows": scikit_learn}
