"""What all estimators do: check the input by scikit-learn's rules, and call one of the models."""

import inspect
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from mcreg._docstrings import completed, section
from mcreg._messages import listing
from mcreg._types import Floats
from mcreg.data.arrays import Features
from mcreg.data.dataset import Dataset
from mcreg.data.tables.columns import as_matrix
from mcreg.data.tables.matrices import as_dense, entries, is_sparse
from mcreg.families import Binomial, Gaussian
from mcreg.results.results import Results
from mcreg.tuning.options import DEFAULT_MAXITER

T = TypeVar("T")


@dataclass_transform(kw_only_default=True, eq_default=False, field_specifiers=(field,))
def parameters(kind: type[T]) -> type[T]:
    """Make a class's fields the arguments of its constructor, described as by its model."""
    kind = dataclass(kw_only=True, repr=False, eq=False)(kind)
    if (model := vars(kind).get("_model")) and Estimator.__doc__:  # python -OO has no docstrings
        sources = map(inspect.cleandoc, [model.__doc__, model.fit.__doc__, Estimator.__doc__])
        parts = kind.__doc__, *(section(Estimator.__doc__, s) for s in ("Parameters", "Attributes"))
        kind.__doc__ = completed(
            "\n\n".join(inspect.cleandoc(part or "") for part in parts),
            inspect.signature(kind).parameters,
            "\n\n".join(sources).replace(section(model.fit.__doc__, "Returns"), ""),
        )
    return kind


@parameters
class Estimator(BaseEstimator):
    """Each parameter goes to `_model` if that takes it, and else to the model's ``fit``.

    Parameters
    ----------
    missing : {"raise", "drop", "impute"}
        Refuse any NaN; or leave out missing cells of `y`, and drop the rows that lack a feature or
        give it its column's mean.
    cv : int, sequence, splitter or pairs, optional
        The folds that choose the tuning values left open: a number, one label per row, a splitter,
        or (train, test) pairs of positions. The default is 10, and 5 for a stack.

    Attributes
    ----------
    coef_ : array
        Responses by features, in the data's units; flat for a regressor of a flat `y`. These are
        the straight lines: any curves and products are only in ``results_.params``.
    intercept_ : array or float
        One for each response.
    results_ : `mcreg.Results`
        The whole fit, with its clusters, summary and plots. It holds the training rows.
    classes_ : array
        Of a classifier: the two classes, or for a multi-label `y` a row of 0 and 1 for each label.
    """

    _model: ClassVar[Any]

    adjust: Any = None
    penalty_factor: Any = None
    screen: int | None = None
    intercept: bool = True
    standardize: bool = True
    common_scale: bool | None = None
    missing: str = "raise"
    cv: Any = None
    rule: str = "min"
    scoring: str | None = None
    random_state: Any = 0
    tol: float | None = None
    maxiter: int = DEFAULT_MAXITER
    n_jobs: int | None = None
    progress: bool | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None, row_groups: Any = None) -> Self:
        """Fit the model, choosing the tuning values left open by cross-validation.

        Parameters
        ----------
        X : array, DataFrame or SciPy sparse matrix
            Rows by features.
        y : array, Series or DataFrame
            One response, or a column for each. Rows are matched by position.
        sample_weight : array, optional
            The relative weight of each row.
        row_groups : array, optional
            One label per row. The folds of the search keep a group's rows together.

        Returns
        -------
        estimator
            Itself.
        """
        self.__dict__.pop("results_", None)  # if this fit fails, the last one must not predict
        if y is None:
            raise ValueError("This estimator requires y to be passed, but the target y is None.")
        exog = self._features(X, reset=True, ensure_min_samples=2)
        exog = X if hasattr(self, "feature_names_in_") else exog
        endog = _labelled(self._targets(y), y, exog)
        by_row = {"weights": sample_weight, "row_groups": row_groups}
        given = {name: np.asarray(each) for name, each in by_row.items() if each is not None}
        given |= self._arguments(endog)
        of_model = inspect.signature(self._model).parameters.keys() & given
        model = self._model(endog, Features(exog), **{name: given.pop(name) for name in of_model})
        self._check_responses(model._data)
        self.results_: Results = model.fit(**given)
        params = np.array(self.results_.params.T, ndmin=1 + is_classifier(self))
        first = int(self.intercept)
        self.coef_ = params[..., first : first + self.n_features_in_]
        self.intercept_ = params[..., :first].sum(axis=-1)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, self.missing != "raise"
        return tags

    def _targets(self, y: Any) -> Any:
        """The responses as numbers, which may have gaps."""
        # Check a frame first: as an array, its categories would lose their order.
        if isinstance(y, pd.Series | pd.DataFrame):
            as_matrix(pd.DataFrame(y), " Code it as 0 and 1, or as ranks.")
        y = as_dense(y) if is_sparse(y) else y
        y = check_array(
            y, ensure_2d=False, ensure_all_finite="allow-nan", input_name="y", estimator=self
        )
        self._check_gaps(y, "y")
        return y

    def _check_gaps(self, values: Any, name: str) -> None:
        """In place of scikit-learn's check, whose message says that we cannot take gaps."""
        if self.missing == "raise" and pd.isna(entries(values)).any():
            raise ValueError(
                f"Input {name} contains NaN. To allow gaps, fit with missing='drop' or 'impute'."
            )

    def _check_responses(self, data: Dataset) -> None:
        if recoded := list(data.schema.events):
            raise ValueError(
                f"family='auto' takes {listing(recoded)} for binary, so its predictions would be "
                "chances. Code it as 0 and 1, or give its family."
            )

    def _arguments(self, endog: Any) -> dict[str, Any]:
        """The parameters, without those that are left to the model."""
        given: dict[str, Any] = self.get_params(deep=False)
        if self.cv is None:
            del given["cv"]
        if np.size(endog) == len(endog):  # one response is one cluster, whatever was asked for
            given.pop("n_clusters", None)
        return given

    def _features(self, X: Any, **checks: Any) -> Any:
        formats = "csc", "csr"
        X = validate_data(self, X, accept_sparse=formats, ensure_all_finite="allow-nan", **checks)
        self._check_gaps(X, "X")
        return X

    def _predicted(self, X: Any, which: str) -> Floats:
        check_is_fitted(self, "results_")
        return np.array(self.results_.predict(self._features(X, reset=False), which=which))


@parameters
class Regressor(RegressorMixin, Estimator):
    family: Any = Gaussian.name
    standardize_endog: bool = True

    def predict(self, X: Any) -> Floats:
        """Predict the mean of each response.

        Parameters
        ----------
        X : array, DataFrame or SciPy sparse matrix
            Rows by features.

        Returns
        -------
        array
            Rows by responses; flat if `y` was.
        """
        return self._predicted(X, "mean")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


class Classifier(ClassifierMixin, Estimator):
    def decision_function(self, X: Any) -> Floats:
        """Predict log odds.

        Parameters
        ----------
        X : array, DataFrame or SciPy sparse matrix
            Rows by features.

        Returns
        -------
        array
            Those of the second class, or rows by labels.
        """
        return self._predicted(X, "linear")

    def predict_proba(self, X: Any) -> Floats:
        """Predict probabilities.

        Parameters
        ----------
        X : array, DataFrame or SciPy sparse matrix
            Rows by features.

        Returns
        -------
        array
            Rows by the two classes, or rows by labels.
        """
        odds = self.decision_function(X)
        chances: Floats = expit(np.column_stack([-odds, odds]) if odds.ndim == 1 else odds)
        return chances

    def predict(self, X: Any) -> Any:
        """Predict the likelier class.

        Parameters
        ----------
        X : array, DataFrame or SciPy sparse matrix
            Rows by features.

        Returns
        -------
        array
            One class for each row, or rows by labels.
        """
        odds = self.decision_function(X)
        if np.isnan(odds).any():
            raise ValueError("A row that lacks a feature has no class. Use missing='impute'.")
        classes = self.classes_ if odds.ndim == 1 else self.classes_[0]
        return classes[(odds > 0).astype(int)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class, tags.classifier_tags.multi_label = False, True
        return tags

    def _targets(self, y: Any) -> Any:
        labels = check_array(
            y, accept_sparse=True, dtype=None, ensure_2d=False, ensure_all_finite=False
        )
        if labels.ndim == 2 and labels.shape[1] > 1:
            labels = super()._targets(y)
            if len(others := np.setdiff1d(labels[~pd.isna(labels)], [0, 1])):
                raise ValueError(f"A multi-label y has only 0 and 1, not {listing(others)}.")
            # Scorers would take a flat [0, 1] for one binary target, where it meant two labels.
            self.classes_: Any = np.tile(np.array([0, 1], labels.dtype), (labels.shape[1], 1))
            return labels.astype(float)
        labels = column_or_1d(labels, warn=True)
        self._check_gaps(labels, "y")
        is_known = ~pd.isna(labels)
        # Without the gaps, which may have turned them into objects.
        known = labels if is_known.all() else np.array(labels[is_known].tolist())
        check_classification_targets(known)
        self.classes_ = np.unique(known)
        if len(self.classes_) > 2:
            raise ValueError(
                f"Only binary classification is supported, and y has {listing(self.classes_)}. "
                "Use scikit-learn's OneVsRestClassifier, or a column of 0 and 1 for each class."
            )
        codes = np.full(len(labels), -1)
        codes[is_known] = np.searchsorted(self.classes_, known)
        return pd.Categorical.from_codes(codes, pd.Index(self.classes_.tolist()))

    def _check_responses(self, data: Dataset) -> None:
        if not data.response_spreads().any():
            raise ValueError("y has only one class in the rows that count, and a fit needs two.")

    def _arguments(self, endog: Any) -> dict[str, Any]:
        return super()._arguments(endog) | {"family": Binomial.name}


def _labelled(values: Any, y: Any, exog: Any) -> Any:
    """The values under the names of `y`, and the index of `exog`, since rows go by position."""
    index = exog.index if isinstance(exog, pd.DataFrame) and len(exog) == len(values) else None
    if values.ndim == 1:
        return pd.Series(values, index, name=getattr(y, "name", None))
    return pd.DataFrame(values, index, list(y.columns)) if hasattr(y, "columns") else values
