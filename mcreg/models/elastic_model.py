"""What `ElasticNet` and `MCEN` share: the elastic-net penalty, and the terms that it acts on."""

from typing import Any, Unpack

from mcreg._arguments import flag
from mcreg.data.arguments.whole_terms import read_whole_terms
from mcreg.models.base import ModelKeywords
from mcreg.models.elastic_penalty import elastic_problem
from mcreg.models.fitting import PenalizedModel
from mcreg.models.learned.expanding import read_added_terms
from mcreg.models.learned.first_stage import INITIAL
from mcreg.solver.problem import Fusion, Problem
from mcreg.solver.sample import Sample
from mcreg.solver.whole_terms import with_whole_terms
from mcreg.tuning.grid import Setting


class ElasticModel(PenalizedModel):
    """A model with the elastic-net penalty.

    Parameters
    ----------
    adaptive : bool
        Fit a second stage, whose penalty factors are 1 / ``|b|`` of the tuned first stage. It keeps
        that stage's zeros and any clusters and fusion, and selects far fewer false terms.
    smooth : bool or list of str
        Let each numeric term, or each of these, enter as nothing, a line or a curve. A curve adds
        the rows ``s(x)[1]``, ``s(x)[2]`` and ``s(x)[3]`` to `params`.
    interactions : int
        Let the products of pairs among so many of the strongest terms enter, as ``s(a, b)``.
    whole_terms : bool, sequence, dict or Series
        Select the columns of a factor, spline or interaction together, so that their coding does
        not matter. Or give one label per column, for sets of your own.
    """

    _takes_dask = True

    def __init__(
        self,
        endog: Any,
        exog: Any,
        adaptive: bool,
        smooth: Any,
        interactions: int,
        whole_terms: Any,
        **options: Unpack[ModelKeywords],
    ) -> None:
        super().__init__(endog, exog, **options)
        self._is_adaptive = flag(adaptive, "adaptive")
        self._whole = read_whole_terms(whole_terms, self._data, self._penalty_factor)
        self._add_terms = read_added_terms(
            smooth, interactions, self._data, self._term_factors, self._whole
        )

    def _elastic_problem(
        self, sample: Sample, setting: Setting, variants: tuple[Fusion, ...] = (Fusion(),)
    ) -> Problem:
        problem = elastic_problem(sample, setting, self._penalty_factor, variants)
        if self._whole is None:
            return problem
        return with_whole_terms(problem, self._whole.expanded(sample.data.schema.expansion))

    def _notes(self, setting: Setting) -> list[str]:
        adaptive = (
            f"Adaptive: a first stage at {INITIAL} chose the terms that may enter, and each is "
            "penalized in inverse proportion to its size there."
        )
        whole = (
            "Whole terms: the columns of each enter together, and an interaction brings in its "
            "lower-order terms. The penalty acts on each term's fitted values."
        )
        return [adaptive] * (INITIAL in setting) + [whole] * (self._whole is not None)
