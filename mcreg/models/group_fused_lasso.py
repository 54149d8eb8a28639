"""The overlapping group and fused lasso of Huling, Lundine and Leonard."""

from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np

from mcreg._arguments import flag, one_of, warn_ignored, whole_number
from mcreg._caching import cached_property
from mcreg._graphs import connected_sets, sets_of
from mcreg._messages import counted, listing, warn
from mcreg._types import Ints
from mcreg.data.arguments.response_groups import Groups, read_groups, read_pairs
from mcreg.data.dask.frames import is_dask_frame
from mcreg.models.base import CommonKeywords, documented
from mcreg.models.candidates import number_candidates, partition_axis
from mcreg.models.fitting import PenalizedModel, fit_method, path_method
from mcreg.models.learned.adaptive import adaptive_weights, lacks_rows, read_powers
from mcreg.models.learned.grouping import derived_groups, finest, pairs_within, response_tree
from mcreg.results.path import PathResults
from mcreg.results.record import Findings, Record
from mcreg.results.results import Results
from mcreg.results.similarity import Similarity
from mcreg.solver.problem import Problem
from mcreg.solver.sample import Sample
from mcreg.solver.structured import NO_PAIRS, Structure, StructuredPenalty
from mcreg.tuning.grid import NO_FUSION, Axis, Grid, Setting, geometric_axis, stepped_axis
from mcreg.tuning.options import FitKeywords, PathKeywords

_FIRST_RATIOS = (0.0, 0.05, 0.5)
_RATIOS = (0.0, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 0.95)
_CELL_WEIGHTS, _LARGEST_CELL_WEIGHT = (1 / 4, 1.0, 4.0), 1e6


@documented
class GroupFusedLasso(PenalizedModel):
    """Selects terms for whole groups of responses, and gives related responses equal effects.

    It is the overlapping group and fused lasso. With b_j the coefficients of term j, it
    minimizes::

        loss(intercept + X B)  +  alpha · (1 - fusion_ratio) · Σ_j Σ_G √|G| · ‖b_jG‖₂
                               +  alpha · fusion_ratio · Σ_j Σ_pairs |b_jk - b_jl|

    The loss is that of `ElasticNet`. G runs over each response, each group, and all responses.

    Parameters
    ----------
    groups : sequence, dict, Series or DataFrame, optional
        One label per response; a DataFrame with a row per response and a column per level; or a
        dict from a group's name to a list of responses, which may overlap. By default they are
        derived from the responses' distance correlations.
    n_cuts : int
        Derive groups at so many cuts of the responses' tree: into `n_groups` branches, one more,
        and so on. Those of the last cut are fused.
    fuse : {"finest", "all"} or list of pairs of responses
        Whose effects are pulled together. The finest groups are those that hold no other.
    adaptive : bool
        Weigh each part of the penalty by a first estimate's size to the power of
        ``-adaptive_power``, so that strong effects are shrunk less.
    adaptive_power : float or (float, float), optional
        That power, from 0 to 10; or one for the groups and one for the pairs. The default is 0.5.
    standardize_endog : bool
        Scale Gaussian responses to unit variance while fitting. False by default, so that fused
        effects are equal in the data's units.
    **options
        The keywords that all models take, such as `family`, `weights` and `penalty_factor`.

    See Also
    --------
    MCEN : Makes fits similar, for responses in any units.
    TreeLasso : Shares terms along a tree, without equal effects.

    References
    ----------
    Huling, J. D., Lundine, J. P. and Leonard, J. C. Doubly structured sparsity for grouped
    multivariate responses with application to functional outcome score modeling.

    Examples
    --------
    >>> import mcreg
    >>> data, truth = mcreg.simulate.group_fused_gaussian(n=200, p=10, equal_chance=1)
    >>> groups = {"motor": ["y1", "y2", "y3"], "speech": ["y4", "y5"], "memory": ["y6", "y7", "y8"]}
    >>> results = mcreg.group_fused_lasso(truth.formula, data, groups=groups).fit()
    >>> results.params.loc["x5", groups["motor"]].nunique()  # exactly equal
    1
    """

    _title = "Overlapping Group and Fused Lasso"
    _takes_dask, _standardizes_endog = True, False

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        groups: Any = None,
        n_cuts: int = 1,
        fuse: Any = "finest",
        adaptive: bool = False,
        adaptive_power: float | tuple[float, float] | None = None,
        standardize_endog: bool = False,
        **options: Unpack[CommonKeywords],
    ) -> None:
        if groups is None and is_dask_frame(exog):
            raise ValueError(
                "With a Dask frame, GroupFusedLasso needs groups=. Deriving them takes distance "
                "correlations, which need the rows: derive them from a sample in memory."
            )
        super().__init__(endog, exog, standardize_endog=standardize_endog, **options)
        self._refuse_factors_by_cell()
        responses = self.endog_names
        self._groups = None if groups is None else read_groups(groups, responses)
        self._n_cuts = whole_number(n_cuts, "n_cuts", least=1)
        if groups is not None and self._n_cuts > 1:
            raise ValueError(
                "n_cuts is for derived groups. To give several levels of groups, pass a DataFrame "
                "with a column for each."
            )
        if self._n_cuts > len(responses):
            raise ValueError(
                f"n_cuts={self._n_cuts} asks for more cuts than a tree of "
                f"{counted(len(responses), 'response')} has."
            )
        self._pairs: Ints | None = None  # those within the finest groups
        if not isinstance(fuse, str):
            self._pairs = read_pairs(fuse, responses)
        elif one_of(fuse, "fuse", ("finest", "all")) == "all":
            self._pairs = pairs_within([np.arange(len(responses))])
        powers = read_powers(adaptive_power)
        self._powers = powers if flag(adaptive, "adaptive") else None
        if adaptive and is_dask_frame(exog) and not self._data.families.all_linear:
            raise ValueError(
                "With a Dask frame, adaptive=True in GroupFusedLasso is only for Gaussian "
                "responses, since each fold's first estimate would need passes of its own. Leave "
                "it out, or use the adaptive ElasticNet or MCEN."
            )
        if adaptive_power is not None and not adaptive:
            warn_ignored(["adaptive_power"], "it needs adaptive=True.")

    @fit_method
    def fit(
        self,
        alpha: Any = None,
        *,
        fusion_ratio: Any = None,
        n_groups: Any = None,
        cell_weight: Any = 1.0,
        marginal: bool | None = None,
        **options: Unpack[FitKeywords],
    ) -> Results:
        """Fit the model, choosing among candidates by cross-validation.

        For each tuning argument a scalar fixes it, a sequence lists candidates, and None
        searches a default grid.

        Parameters
        ----------
        alpha : float, sequence or None
            The strength of the whole penalty.
        fusion_ratio : float, sequence or None
            The share of it that fuses. 0 is the sparse group lasso. At 1 no `alpha` empties the
            model, so `alpha` must be given.
        n_groups : int, sequence or None
            How many groups to derive, if none are given.
        cell_weight : float, sequence or None
            Multiplies the penalty on single coefficients, against that on groups. Searched at
            ``fusion_ratio=0``, it gives the sparse group lasso its two penalties.
        marginal : bool, optional
            Whether adaptive weights come from each term's fit alone. By default they do if some
            training fold has no more rows than terms.
        **options
            How to cross-validate and solve, such as `cv`, `scoring`, `tol` and `n_jobs`.
        """
        grid = self._grid(alpha, fusion_ratio, n_groups, cell_weight, marginal)
        return self._fit_grid(alpha, grid, **options)

    @path_method
    def fit_path(
        self,
        alpha: Any = None,
        *,
        fusion_ratio: float | None = None,
        n_groups: int | None = None,
        cell_weight: float = 1.0,
        marginal: bool | None = None,
        **options: Unpack[PathKeywords],
    ) -> PathResults:
        """Fit the model at many values of `alpha`, without cross-validation.

        Parameters
        ----------
        fusion_ratio : float, optional
            The share of the penalty that fuses. Required if there are pairs to fuse.
        n_groups : int, optional
            How many groups to derive. Required if none are given.
        cell_weight, marginal
            One value of each, as in `fit`.
        **options
            `tol`, `maxiter`, `n_jobs` and `progress`.
        """
        grid = self._grid(alpha, fusion_ratio, n_groups, cell_weight, marginal)
        return self._fit_grid_path(alpha, grid, **options)

    def _grid(
        self, alpha: Any, fusion_ratio: Any, n_groups: Any, cell_weight: Any, marginal: bool | None
    ) -> Grid:
        r = len(self.endog_names)
        if fusion_ratio is None:
            ratios = stepped_axis(_FIRST_RATIOS, _RATIOS)
        else:
            ratios = Axis(number_candidates(fusion_ratio, "fusion_ratio", 1))
        if alpha is None and 1 in ratios.values:
            raise ValueError(
                "With fusion_ratio=1 no alpha empties the model, so there is no default grid. "
                "Give alpha, or a fusion_ratio under 1."
            )
        axes = {"fusion_ratio": ratios}
        if self._groups is None:
            axes["n_groups"] = partition_axis(n_groups, "n_groups", r, of_variants=False)
        elif n_groups is not None:
            raise ValueError("n_groups cannot be set when the model's groups are given.")
        axes |= _cell_weight_axis(cell_weight, r)
        if marginal is not None:
            if self._powers is None:
                raise ValueError("marginal concerns adaptive weights, and needs adaptive=True.")
            axes["marginal"] = Axis([flag(marginal, "marginal")])
        if any(ratios.values):
            self._warn_of_idle_groups()

        def simplify(setting: Setting) -> Setting:
            """Without pairs a ratio would only rescale alpha, and at 1 no cell has a penalty."""
            if cell_weight is None and "cell_weight" in setting and setting["fusion_ratio"] == 1:
                return {**setting, "cell_weight": 1.0}
            is_idle = fusion_ratio is None and not self._has_pairs(setting)
            return {**setting, "fusion_ratio": 0.0} if is_idle else setting

        def unfused(setting: Setting) -> Setting:
            return {**setting, "fusion_ratio": 0.0} if self._has_pairs(setting) else setting

        return Grid(axes, simplify).against({NO_FUSION: unfused})

    def _has_pairs(self, setting: Setting) -> bool:
        if self._known_pairs is not None:
            return len(self._known_pairs) > 0
        return bool(setting["n_groups"] + self._n_cuts <= len(self.endog_names))

    def _fused_by(self, grid: Grid) -> list[Ints]:
        return sets_of(self._linked()) if any(map(grid.is_fused, grid.settings())) else []

    def _linked(self) -> Ints:
        """A label for each set of responses that pairs may connect."""
        known, r = self._known_pairs, len(self.endog_names)
        return np.zeros(r, dtype=int) if known is None else connected_sets(r, *known.T)

    def _warn_of_idle_groups(self) -> None:
        if self._groups is None or self._pairs is not None:
            return
        linked = self._linked()
        is_alone = np.bincount(linked)[linked] == 1
        idle = [name for name, at in self._groups.items() if len(at) > 1 and is_alone[at].all()]
        if idle:
            warn(
                f"Nothing is fused within {listing(idle)}: only the finest groups fuse, and "
                "those inside have one response each. Leave them out, or give pairs to fuse."
            )

    @cached_property
    def _known_pairs(self) -> Ints | None:
        """The pairs to fuse, or None if they follow from derived groups."""
        if self._pairs is None and self._groups is not None:
            return pairs_within(finest(list(self._groups.values())))
        return self._pairs

    def _forced_by(self, samples: Iterable[Sample]) -> Setting:
        if self._powers is not None and any(lacks_rows(each) for each in samples):
            return {"marginal": True}
        return {}

    def _is_marginal(self, sample: Sample, setting: Setting) -> bool:
        return bool(setting.get("marginal", lacks_rows(sample)))

    def _groups_of(self, sample: Sample, setting: Setting) -> Groups:
        if self._groups is not None:
            return self._groups
        return derived_groups(sample, setting["n_groups"], self._n_cuts)

    def _pose(self, sample: Sample, settings: Sequence[Setting]) -> Problem:
        (setting,), varying = settings, sample.y.varying
        ratio, groups = setting["fusion_ratio"], list(self._groups_of(sample, setting).values())
        pairs = self._known_pairs if ratio else NO_PAIRS
        structure = Structure.of(
            varying,
            [varying, *groups] if ratio < 1 else [],
            pairs_within(finest(groups)) if pairs is None else pairs,
        )
        if self._powers is None:
            of_cells, of_pairs = np.ones((1, len(varying))), np.ones((1, len(structure.pairs)))
            of_groups = np.sqrt(structure.group_sizes)[None]
        else:
            of_cells, of_groups, of_pairs = adaptive_weights(
                sample, structure, self._powers, self._is_marginal(sample, setting)
            )
        of_cells = of_cells * setting.get("cell_weight", 1)
        weights = (1 - ratio) * of_cells, (1 - ratio) * of_groups, ratio * of_pairs
        return Problem(sample, StructuredPenalty(structure, self._factors_in(sample), *weights))

    def _findings(self, problem: Problem, setting: Setting) -> Findings:
        sample, penalty = problem.sample, problem.penalty
        assert isinstance(penalty, StructuredPenalty)
        groups, notes = self._groups_of(sample, setting), []
        if self._powers is not None:
            is_marginal = self._is_marginal(sample, setting)
            source = "each term's fit alone" if is_marginal else "the unpenalized fit"
            of_groups, of_pairs = self._powers
            other = f" for groups, and {of_pairs:g} for pairs" * (of_groups != of_pairs)
            notes.append(f"Adaptive weights: from {source}, at the power {of_groups:g}{other}.")
        if setting["fusion_ratio"] and not len(penalty.structure.pairs):
            notes.append("There are no pairs to fuse, so fusion_ratio only weakens alpha.")
        return Findings(
            groups=groups,
            groups_title="Groups, " + ("derived" if self._groups is None else "as given"),
            neighbours=finest(list(groups.values())),
            pairs=sample.y.varying[penalty.structure.pairs],
            notes=notes,
        )

    def _similarity(self, sample: Sample, record: Record) -> Similarity:
        return Similarity("Distance correlation", sample.y.varying, *response_tree(sample))


def _cell_weight_axis(given: Any, n_responses: int) -> dict[str, Axis]:
    """The paper's weight of 1 needs no axis, and so stays out of `tuning`."""
    if given is None and n_responses > 1:  # with one response, it would only rescale alpha
        return {"cell_weight": geometric_axis(_CELL_WEIGHTS, 2, 1 / 64, 64, of_variants=False)}
    weights = number_candidates(1 if given is None else given, "cell_weight", _LARGEST_CELL_WEIGHT)
    if 0 in weights and n_responses == 1:
        raise ValueError("cell_weight=0 would leave a single response without any penalty.")
    return {} if weights == [1] else {"cell_weight": Axis(weights)}
