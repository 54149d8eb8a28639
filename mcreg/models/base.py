"""What every model does with its data: it reads it into a `Dataset`."""

import copy
import functools
import inspect
from collections import ChainMap
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypedDict, TypeVar

import numpy as np

from mcreg._arguments import flag, one_of, warn_ignored
from mcreg._docstrings import completed
from mcreg._keywords import explains_keywords, forwards_to, spell_out_options
from mcreg._messages import calling_frame, counted
from mcreg._types import Floats
from mcreg.data.arguments.adjust import with_adjusting_terms
from mcreg.data.arguments.by_row import as_row_labels
from mcreg.data.arguments.families import AskedFamilies
from mcreg.data.arguments.penalty_factors import penalty_factors
from mcreg.data.arguments.whole_terms import WholeTerms
from mcreg.data.arrays import dataset_from_arrays
from mcreg.data.dask.dataset import DaskDataset
from mcreg.data.dask.frames import is_dask_frame
from mcreg.data.dataset import Dataset
from mcreg.data.expansion.expansion import TermExpansion
from mcreg.data.options import DataOptions
from mcreg.models.learned.expanding import AddTerms, FixedTerms
from mcreg.models.learned.screening import Screening, read_screen
from mcreg.results.record import Record
from mcreg.results.similarity import Similarity
from mcreg.solver.sample import Sample
from mcreg.tuning.folds import Expand


@dataclass(frozen=True)
class _Formula:
    """A formula, which `from_formula` passes to the constructor in place of `endog`."""

    text: str
    scope: Mapping[str, Any]


class CommonKeywords(TypedDict, total=False):
    """The keywords whose default is the same for every model."""

    family: Any
    weights: Any
    offset: Any
    exposure: Any
    row_groups: Any
    adjust: Any
    penalty_factor: Any
    screen: int | None
    intercept: bool
    standardize: bool
    common_scale: bool | None
    missing: str
    copy: bool


class ModelKeywords(CommonKeywords, total=False):
    standardize_endog: bool


class Model:
    """The data of a model, and the arguments that all models take.

    Parameters
    ----------
    endog : DataFrame, Series or array
        The responses, one column each.
    exog : DataFrame, Series, array or SciPy sparse matrix
        The predictors. A column from statsmodels' ``add_constant`` is the intercept.
    family : str, statsmodels family, sequence, dict or Series
        "gaussian", "binomial", "ordinal", "poisson" or "negative_binomial": for all responses, or
        one for each. A binomial response is 0 or 1, two categories, or a proportion whose trials
        are the `weights`. An ordinal one is an ordered categorical or whole numbers. "auto" takes
        two values for binomial, an ordered categorical for ordinal, and all else for Gaussian.
        statsmodels' ``NegativeBinomial(alpha=)`` fixes the dispersion.
    weights, offset, exposure : array, Series or DataFrame, optional
        One value per row, or per row and response. With a formula, each may instead name a column,
        or one for each response. Weights are relative. The offset, and for counts the
        logarithm of the exposure, is added to the linear predictor.
    row_groups : sequence, Series or str, optional
        One label per row, such as its site or family, or with a formula a column of them. Folds and
        resamples then keep a group's rows together, and `refit` has cluster-robust errors.
    adjust : list of str, optional
        Terms of the model, such as age and sex, that are neither penalized nor fused, and have no
        say in clusters, groups or trees. A factor's name covers its dummies.
    penalty_factor : sequence, dict, Series or DataFrame, optional
        Multiplies each term's penalty; 0 leaves it unpenalized. In a dict, a factor's name covers
        its dummies and other terms keep 1. Where the penalty is a sum over single coefficients, as
        in the lasso, it may be a table of terms by responses.
    screen : int, optional
        Fit only so many of the penalized terms, those most correlated with the responses, and all
        that are unpenalized. The others get 0. Each fold screens on its own rows.
    intercept : bool
        Fit an unpenalized intercept for each response.
    standardize : bool
        Scale the predictors to unit variance while fitting. Results are in the data's units.
    standardize_endog : bool
        If all responses are Gaussian, scale them to unit variance while fitting.
    common_scale : bool, optional
        Penalize and fuse all responses on one scale, on which each enters at its largest
        correlation. By default mixed, ordinal and negative binomial models do. For a Gaussian
        model it is `standardize_endog`.
    missing : {"drop", "impute", "raise"}
        Drop the rows that lack a predictor; or give a missing number its column's mean, and make a
        missing level a level of its own. Both leave out missing response cells. "raise" refuses
        any gap.
    copy : bool
        If False, read `endog` and `exog` in place where they are dense float64, and copy only what
        has to be changed. Leave them unchanged while the model or its results are in use.
    """

    _takes_dask: ClassVar[bool] = False
    _standardizes_endog: ClassVar[bool] = True  # by default
    _whole: WholeTerms | None = None
    _add_terms: AddTerms | None = None

    @explains_keywords
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        family: Any = "gaussian",
        weights: Any = None,
        offset: Any = None,
        exposure: Any = None,
        row_groups: Any = None,
        adjust: Any = None,
        penalty_factor: Any = None,
        screen: int | None = None,
        intercept: bool = True,
        standardize: bool = True,
        standardize_endog: bool = True,
        common_scale: bool | None = None,
        missing: str = "drop",
        copy: bool = True,
    ) -> None:
        by_row = {"weights": weights, "offset": offset, "exposure": exposure}
        by_row["row_groups"] = as_row_labels(row_groups)
        options = DataOptions(
            families=AskedFamilies.read(family),
            intercept=flag(intercept, "intercept"),
            standardize=flag(standardize, "standardize"),
            standardize_endog=flag(standardize_endog, "standardize_endog"),
            common_scale=None if common_scale is None else flag(common_scale, "common_scale"),
            missing=one_of(missing, "missing", ("drop", "impute", "raise")),
            row_arguments={name: given for name, given in by_row.items() if given is not None},
            copy=flag(copy, "copy"),
        )
        self._data = with_adjusting_terms(self._read_dataset(endog, exog, options), adjust)
        self._penalty_factor = penalty_factors(penalty_factor, self._data)
        self._screen = read_screen(screen, self._data)
        self._warn_of_overruled_scale(options)

    def _warn_of_overruled_scale(self, options: DataOptions) -> None:
        schema = self._data.schema
        if not (schema.common_scale and schema.families.is_linear.any()):
            return
        if options.common_scale is False:
            reason = "all responses are Gaussian, so standardize_endog decides. Set that to False."
            warn_ignored(["common_scale"], reason)
        elif self._standardizes_endog and not options.standardize_endog:
            warn_ignored(
                ["standardize_endog"],
                "this model is on the common scale, which standardizes its Gaussian responses. "
                "To fit all in their own units, pass common_scale=False.",
            )

    def _read_dataset(self, endog: Any, exog: Any, options: DataOptions) -> Dataset:
        if not isinstance(endog, _Formula):
            return dataset_from_arrays(endog, exog, options)
        if not options.copy:
            warn_ignored(["copy"], "a formula builds its own table. Pass endog and exog instead.")
        if not is_dask_frame(exog):
            from mcreg.data.formula.from_formula import dataset_from_formula  # slow to import

            return dataset_from_formula(endog.text, exog, endog.scope, options).checked()
        if not self._takes_dask:
            raise TypeError(
                f"{type(self).__name__} takes no Dask frame; MCEN, ElasticNet and "
                "GroupFusedLasso do. If it fits in memory, pass its .compute()."
            )
        from mcreg.data.dask.from_formula import dataset_from_dask  # imports Dask

        return dataset_from_dask(endog.text, exog, endog.scope, options)

    @classmethod
    def from_formula(cls, formula: str, data: Any, **options: Any) -> Self:
        """Make the model from a formula and a table.

        Parameters
        ----------
        formula : str
            Such as ``"y1 + y2 ~ x1 + np.log(x2) + C(site)"``. ``.`` is every column that is not
            a response, weight, offset, exposure or row group; ``0 +`` removes the intercept. A
            formula is Python code, and may use the caller's functions.
        data : DataFrame, dict of columns or Dask DataFrame
            A Dask frame is read in passes, and never held whole. It suits `MCEN`, `ElasticNet`,
            and `GroupFusedLasso` with given groups, of any family, with terms that work row by
            row.
        **options
            The keyword arguments of the class.

        Returns
        -------
        Model
            Of this class, ready for ``fit`` or ``fit_path``.
        """
        caller = calling_frame()[0]
        return cls(_Formula(formula, ChainMap(caller.f_locals, caller.f_globals)), data, **options)

    @property
    def endog_names(self) -> list[Hashable]:
        """The responses, in the order of the columns of `params`."""
        return list(self._data.schema.responses)

    @property
    def exog_names(self) -> list[Hashable]:
        """The terms, as the rows of `params` have them before any curves and products."""
        return self._data.schema.param_names

    def __repr__(self) -> str:
        (n, p), r = self._data.exog.shape, len(self.endog_names)
        is_dask = isinstance(self._data, DaskDataset)
        rows = "the rows of a Dask frame" if is_dask else counted(n, "row")
        return f"<{type(self).__name__}: {counted(r, 'response')}, {counted(p, 'term')}, {rows}>"

    def _with_data(self, data: Dataset) -> Self:
        """The same model on other rows of the same columns."""
        model = copy.copy(self)
        model._data = data
        return model

    @property
    def _term_factors(self) -> Floats:
        """(p,) the least penalty factor of each term, and 0 for an adjusting one."""
        schema = self._data.schema
        factors: Floats = np.resize(self._penalty_factor.min(axis=1), len(schema.terms))
        factors[list(schema.adjusted)] = 0
        return factors

    @property
    def _expand(self) -> Expand | None:
        """What learns a fit's terms from its training rows, unless they are just those given."""
        if self._screen is None:
            return self._add_terms
        screening = Screening(self._screen, self._term_factors, self._whole, self._add_terms)
        return screening if screening.drops_any else self._add_terms

    @property
    def _n_screened(self) -> int:
        """How many single terms a fit keeps."""
        p, n_free = len(self._data.schema.terms), int(np.sum(self._term_factors == 0))
        return min(p, (self._screen or p) + n_free)

    def _factors_in(self, sample: Sample) -> Floats:
        """The penalty factors of the sample's terms, by term and perhaps by response."""
        return sample.data.schema.penalty_factors(self._penalty_factor)

    def _similarity(self, sample: Sample, record: Record) -> Similarity | None:
        """What the fit's tree of responses, or its clusters of terms, were learned from."""
        raise NotImplementedError

    def _keeping(self, expansion: TermExpansion | None) -> Self:
        """The same model with these curves and products, whatever rows it is given."""
        model = copy.copy(self)
        if self._add_terms is not None:
            model._add_terms = FixedTerms(expansion or TermExpansion(len(self._data.schema.terms)))
        return model

    def _refuse_factors_by_cell(self) -> None:
        if self._penalty_factor.shape[1] > 1:
            raise ValueError(
                f"{type(self).__name__} penalizes responses together, so penalty_factor takes one "
                "value per term, not one for each cell."
            )


M = TypeVar("M", bound=type[Model])


def documented(model: M) -> M:
    """Make `help` describe every argument of this model, and of its `from_formula`."""
    if "__init__" in vars(model):
        model.__init__ = forwards_to(Model.__init__)(model.__init__)  # type: ignore[method-assign]
    inherited = "\n\n".join(inspect.cleandoc(each.__doc__ or "") for each in model.__mro__[1:-1])
    model.__doc__ = completed(model.__doc__, inspect.signature(model).parameters, inherited)
    shared = vars(Model)["from_formula"].__func__

    @functools.wraps(shared)
    def from_formula(*args: Any, **options: Any) -> Any:
        return shared(*args, **options)

    if shared.__doc__:
        # Users call this more often than the class, so it tells of the model too.
        about, _, rest = (model.__doc__ or "").partition("\n\nParameters\n")
        arguments = inspect.cleandoc(shared.__doc__).partition("\n\n")[2]
        further = "".join(rest.partition("\n\nSee Also\n")[1:])
        opening = f"Make the `{model.__name__}` model from a formula and a table."
        from_formula.__doc__ = f"{opening}\n\n{about}\n\n{arguments}{further}"
    spell_out_options(from_formula, model)
    model.from_formula = classmethod(from_formula)  # type: ignore[assignment]
    return model
