"""What every model does with its data."""

import copy
import functools
import inspect
from collections import ChainMap
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypedDict, TypeVar

from mcreg._arguments import flag, one_of
from mcreg._docstrings import completed
from mcreg._keywords import explains_keywords, spell_out_options
from mcreg._messages import calling_frame, counted
from mcreg._types import Ints
from mcreg.data.arguments.penalty_factors import penalty_factors
from mcreg.data.arrays import design_from_arrays
from mcreg.data.dask.frames import is_dask_frame
from mcreg.data.dataset import Reading
from mcreg.models.family import family_name
from mcreg.results.findings import Findings
from mcreg.solver.data import Data
from mcreg.solver.families import FAMILIES
from mcreg.solver.problem import Problem
from mcreg.solver.sample import Sample
from mcreg.solver.solution import Solution
from mcreg.tuning.grid import Grid, Setting

if TYPE_CHECKING:
    from mcreg.data.dask.dataset import Partitions


@dataclass(frozen=True)
class _Formula:
    """Stands in for `endog`, so that the constructor alone reads the other arguments."""

    text: str
    scope: Mapping[str, Any]


class CommonOptions(TypedDict, total=False):
    """The keywords whose default is the same for every model."""

    family: Any
    weights: Any
    offset: Any
    exposure: Any
    penalty_factor: Any
    intercept: bool
    standardize: bool
    missing: str


class ModelOptions(CommonOptions, total=False):
    standardize_endog: bool


class Model:
    """The data of a model, and the arguments that all models take.

    Parameters
    ----------
    endog : DataFrame, Series or array
        The responses, one column each.
    exog : DataFrame, Series, array or SciPy sparse matrix
        The predictors. A column from statsmodels' ``add_constant`` is the intercept.
    family : {"gaussian", "binomial", "poisson"} or statsmodels family
        With its canonical link. A binomial response is 0 or 1, two categories, or a proportion
        whose trials are the `weights`.
    weights, offset, exposure : array, Series or DataFrame, optional
        One value per row, or per row and response. With a formula, each may instead name a column,
        or one for each response. Weights are relative. The offset, and for Poisson responses the
        logarithm of the exposure, is added to the linear predictor.
    penalty_factor : sequence, dict, Series or DataFrame, optional
        Multiplies each term's penalty; 0 leaves it unpenalized. In a dict, a factor's name covers
        its dummies and other terms keep 1. Where the penalty is a sum over single coefficients, as
        in the lasso, it may be a table of terms by responses.
    intercept : bool
        Fit an unpenalized intercept for each response.
    standardize : bool
        Scale the predictors to unit variance while fitting. Results are in the data's units.
    standardize_endog : bool
        Scale Gaussian responses to unit variance while fitting.
    missing : {"drop", "raise"}
        Drop the rows that lack a predictor and leave out missing response cells, or refuse both.
    """

    _title: ClassVar[str]
    _takes_dask: ClassVar[bool] = False
    # Where the rows stay in a Dask frame, `_design` and `_data` have none.
    _partitions: "Partitions | None" = None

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
        penalty_factor: Any = None,
        intercept: bool = True,
        standardize: bool = True,
        standardize_endog: bool = True,
        missing: str = "drop",
    ) -> None:
        sides = {"weights": weights, "offset": offset, "exposure": exposure}
        reading = Reading(
            family_name(family),
            flag(intercept, "intercept"),
            one_of(missing, "missing", ("drop", "raise")),
            {name: given for name, given in sides.items() if given is not None},
        )
        if isinstance(endog, _Formula) and is_dask_frame(exog):
            from mcreg.data.dask.from_formula import design_from_partitions  # imports Dask

            if not self._takes_dask:
                raise TypeError(
                    f"{type(self).__name__} takes no Dask frame; MCEN, ElasticNet and "
                    "GroupFusedLasso do. If it fits in memory, pass its .compute()."
                )
            design, self._partitions = design_from_partitions(
                endog.text, exog, endog.scope, reading
            )
        elif isinstance(endog, _Formula):
            from mcreg.data.formula.from_formula import design_from_formula  # slow to import

            design = design_from_formula(endog.text, exog, endog.scope, reading).checked()
        else:
            design = design_from_arrays(endog, exog, reading)
        self._design = design
        self._factor = penalty_factors(penalty_factor, design)
        self._data = Data.of(
            design.exog,
            design.endog,
            FAMILIES[design.family],
            design.weights,
            design.offset,
            intercept=design.intercept,
            standardize=flag(standardize, "standardize"),
            standardize_endog=flag(standardize_endog, "standardize_endog"),
        )

    @classmethod
    def from_formula(cls, formula: str, data: Any, **options: Any) -> Self:
        """Make the model from a formula and a table.

        Parameters
        ----------
        formula : str
            Such as ``"y1 + y2 ~ x1 + np.log(x2) + C(site)"``. ``.`` is every column that is not
            a response, weight, offset or exposure; ``0 +`` removes the intercept. A formula is
            Python code, and may use the caller's functions.
        data : DataFrame, dict of columns or Dask DataFrame
            A Dask frame is read once in each fit, and never held whole. It suits Gaussian `MCEN`,
            `ElasticNet`, and `GroupFusedLasso` with given groups, with no missing response cells
            and terms that work row by row.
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
        return list(self._design.responses)

    @property
    def exog_names(self) -> list[Hashable]:
        """The terms, in the order of the rows of `params`."""
        return self._design.param_names

    def __repr__(self) -> str:
        (n, p), r = self._design.exog.shape, len(self._design.responses)
        rows = counted(n, "row") if self._partitions is None else "the rows of a Dask frame"
        sizes = counted(r, "response"), counted(p, "term"), rows
        return f"<{type(self).__name__}: {', '.join(sizes)}>"

    def _on_rows(self, rows: Ints) -> Self:
        """The same model with only these of its usable rows, which may repeat."""
        model = copy.copy(self)
        model._design = self._design.of_rows(rows)
        model._data = self._data.of_rows(rows, model._design.exog)
        return model

    def _portable(self) -> Self:
        """For workers: without the formula's frame, which holds the numbers a second time."""
        model = copy.copy(self)
        model._design = replace(self._design, input=replace(self._design.input, frame=None))
        model._partitions = None
        return model

    def _refuse_factors_by_cell(self) -> None:
        if self._factor.shape[1] > 1:
            raise ValueError(
                f"{type(self).__name__} penalizes responses together, so penalty_factor takes one "
                "value per term, not one for each cell."
            )

    def _pose(self, sample: Sample, settings: Sequence[Setting]) -> Problem:
        """The problem on these training rows, with one variant for each setting."""
        raise NotImplementedError

    def _cost(self, grid: Grid) -> str | None:
        """Why these settings will take long or need much memory, if they will, and the remedy."""
        return None

    def _fused_by(self, grid: Grid) -> list[Ints]:
        """The sets of responses that some of these settings may pull together."""
        return []

    def _forced_by(self, samples: Iterable[Sample]) -> Setting:
        """The values that a default must take to suit all these. Each is made only if asked for."""
        return {}

    def _findings(self, problem: Problem, setting: Setting) -> Findings:
        """What the problem of all rows has to show."""
        return Findings()

    def _name_clusters(self, solution: Solution) -> list[Hashable] | None:
        """The cluster of each response, if the model has clusters."""
        return None


M = TypeVar("M", bound=type[Model])


def documented(model: M) -> M:
    """Make `help` describe every argument of this model, and of its `from_formula`."""
    model.__doc__ = completed(model.__doc__, inspect.signature(model).parameters, Model.__doc__)
    shared = vars(Model)["from_formula"].__func__

    @functools.wraps(shared)
    def from_formula(*args: Any, **options: Any) -> Any:
        return shared(*args, **options)

    if shared.__doc__:
        title = f"the `{model.__name__}` model"
        from_formula.__doc__ = shared.__doc__.replace("the model", title, 1)
    spell_out_options(from_formula, model)
    model.from_formula = classmethod(from_formula)  # type: ignore[assignment]
    return model
