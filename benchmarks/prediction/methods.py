"""Each method fits a split's training rows on one core, and gives a function that predicts."""

import numpy as np
from sklearn.cross_decomposition import PLSRegression
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mcreg


def ours(model, **tuning):
    return lambda s: getattr(mcreg, model)(s.y, s.x, family=s.family).fit(**tuning, n_jobs=1)


class Standardized:
    """A scikit-learn estimator of standardized responses, so that all of them count alike."""

    def __init__(self, estimator, split):
        self.scaler = StandardScaler().fit(split.y)
        self.estimator = estimator.fit(split.x, self.scaler.transform(split.y))

    def predict(self, x):
        return self.scaler.inverse_transform(self.estimator.predict(x).reshape(len(x), -1))


def ridge(split):
    search = RidgeCV(np.logspace(-6, 5, 45), alpha_per_target=True)
    return Standardized(make_pipeline(StandardScaler(), search), split)


def pls(split):
    most = min(split.x.shape[1], len(split.x) // 2)
    counts = {"n_components": [k for k in (1, 2, 3, 4, 6, 8, 12, 16, 24) if k <= most]}
    folds = KFold(5, shuffle=True, random_state=0)
    search = GridSearchCV(PLSRegression(), counts, scoring="neg_mean_squared_error", cv=folds)
    return Standardized(search, split)


def forest(split):
    return Standardized(RandomForestRegressor(200, random_state=0), split)


def boosting(split):
    trees = HistGradientBoostingRegressor(min_samples_leaf=min(20, len(split.x) // 10))
    return Standardized(MultiOutputRegressor(trees), split)


LASSOS = {"lasso": ours("ElasticNet"), "joint lasso": ours("ElasticNet", selection="joint")}
PEERS = {"ridge": ridge, "PLS": pls, "forest": forest, "boosting": boosting}
METHODS = {"stack": ours("Stack"), "MCEN": ours("MCEN"), **LASSOS, **PEERS}
