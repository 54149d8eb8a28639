"""The distance correlation, restated from its definition."""

import numpy as np


def distance_correlation(a, b, weights):
    """Of two weighted samples, with n by n matrices."""
    weights = weights / weights.sum()

    def centred(values):
        gaps = np.abs(values[:, None] - values)
        return gaps - (gaps @ weights)[:, None] - gaps @ weights + weights @ gaps @ weights

    def covariance(first, second):
        return weights @ (centred(first) * centred(second)) @ weights

    return np.sqrt(covariance(a, b) / np.sqrt(covariance(a, a) * covariance(b, b)))
